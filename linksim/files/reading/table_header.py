"""The header of a CSV file: finding it, and which element of which array each column holds."""

import csv
import itertools
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from linksim.errors import InputError
from linksim.files.reading.table_numbers import parse_number
from linksim.files.reading.tree import Shape

_SEPARATORS = ",;\t| "
_LINES_SEARCHED = 200
_LONGEST_TITLE = 200
_INDICES_AND_PART = re.compile(
    r"(?P<indices>(?:[\W_]+\d{1,9})*)[\s)\]]*(?:[\W_]+(?P<part>re|real|im|imag|imaginary)[)\]]?)?",
    re.IGNORECASE,
)


class Column(NamedTuple):
    array: str
    element: tuple[int, ...]
    part: str
    """Either re or im, or empty for a whole complex value."""


@dataclass(frozen=True)
class Header:
    line: int
    separator: str
    titles: list[str]
    columns: dict[int, Column]
    """By position. Columns that belong to no array are left out."""

    def elements(self, array: str) -> tuple[Shape, list[dict[str, int]]]:
        """The array's shape, and for each element in row order, the position of each part."""
        parts: dict[tuple[int, ...], dict[str, int]] = {}
        for position, column in self.columns.items():
            if column.array == array:
                element = parts.setdefault(column.element, {})
                if element and (column.part in element or "" in (column.part, *element)):
                    raise self._error(f"{self.titles[position]} repeats a column. Remove one.")
                element[column.part] = position
        for element in parts.values():
            if len(element) == 1 and "" not in element:
                title = self.titles[next(iter(element.values()))]
                raise self._error(f"{title} lacks its other part. Give both _re and _im.")
        return self._shape(array, parts), [parts[index] for index in sorted(parts)]

    def _shape(self, array: str, indices: Collection[tuple[int, ...]]) -> Shape:
        if len(set(map(len, indices))) > 1:
            raise self._error(f"the columns of {array} should all have as many indices.")
        first = 0 if any(0 in column.element for column in self.columns.values()) else 1
        shape = tuple(max(axis) + 1 - first for axis in zip(*indices, strict=True))
        if math.prod(shape) > len(indices):
            # A gap is sure to show among the first few indices, however large the last one is.
            axes = (range(first, first + min(length, len(indices) + 1)) for length in shape)
            gap = next(index for index in itertools.product(*axes) if index not in indices)
            raise self._error(f"there is no column {'_'.join(map(str, (array, *gap)))}. Add it.")
        return shape

    def _error(self, problem: str) -> InputError:
        return InputError(f"line {self.line}: {problem}")


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def titles_of(cells: Sequence[str]) -> list[str]:
    titles = [cell.strip().lstrip("#%").strip(" '\"\u200b") for cell in cells]
    while titles and not titles[-1]:
        titles.pop()
    return titles


def find_header(lines: Sequence[str], arrays: Collection[str]) -> Header:
    """The line and the separator that give the most columns of the arrays."""
    filled = ((n, line) for n, line in enumerate(lines, 1) if line.strip(_SEPARATORS + "\n"))
    beginning = list(itertools.islice(filled, _LINES_SEARCHED))
    best = Header(0, ",", [], {})
    for number, line in beginning:
        if _is_row(line, best):
            break
        if any(array.lower() in line.lower() for array in arrays):
            here = (_header(number, line, separator, arrays) for separator in _SEPARATORS)
            best = max(best, *here, key=_merit)
    if not best.columns:
        start = f" It begins {beginning[0][1].strip()[:60]!r}." if beginning else ""
        raise InputError(
            f"the file is text, but has no CSV header that names {', '.join(arrays)}.{start} "
            "Give one column to each element, named like hc_1 or H_1_2, and one row to each draw."
        )
    return best


def _merit(header: Header) -> tuple[bool, int]:
    """A title may name the arrays too, so a sentence loses to a header with a real separator."""
    return _names_several(header) and header.separator != " ", len(header.columns)


def _names_several(header: Header) -> bool:
    return len({column.array for column in header.columns.values()}) > 1


def _is_row(line: str, header: Header) -> bool:
    try:
        cells = next(split([line], header.separator))
        for position in header.columns:
            parse_number(cells[position])
    except (csv.Error, IndexError, ValueError):
        return False
    return _names_several(header)


def _header(number: int, line: str, separator: str, arrays: Collection[str]) -> Header:
    try:
        # numpy.savetxt writes its header as a comment.
        titles = titles_of(next(split([re.sub(r"^ *[#%]+ *", "", line)], separator)))
    except csv.Error:
        titles = []
    columns = {at: column for at, title in enumerate(titles) if (column := _column(title, arrays))}
    return Header(number, separator, titles, columns)


def _column(title: str, arrays: Collection[str]) -> Column | None:
    if not title[:1].isalpha() or len(title) > _LONGEST_TITLE:
        return None
    for array in sorted(arrays, key=lambda name: (-len(name), not title.startswith(name))):
        rest = _INDICES_AND_PART.fullmatch(title, len(array)) if _begins(title, array) else None
        if rest:
            index = tuple(map(int, re.findall(r"\d+", rest["indices"])))
            return Column(array, index, (rest["part"] or "")[:2].lower())
    return None


def _begins(title: str, array: str) -> bool:
    return re.sub(r"[ -]", "_", title.lower()).startswith(re.sub(r"[ -]", "_", array.lower()))


def resembles_a_column(title: str, arrays: Collection[str]) -> bool:
    """Whether the title starts with an array's name, as h0_phase or H_est_1_1 does."""
    return any(_begins(title, name) and not title[len(name) :][:1].isalpha() for name in arrays)
