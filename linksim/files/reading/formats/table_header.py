"""The header of a CSV file: finding it, and which element of which array each column holds."""

import csv
import itertools
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from linksim.errors import InputError
from linksim.files.reading import parts
from linksim.files.reading.formats.table_numbers import parse_number
from linksim.files.reading.tree import Shape

_SEPARATORS = ",;\t| "
_LINES_SEARCHED = 200
_LONGEST_TITLE = 200
_INDICES = re.compile(r"(?P<indices>(?:[\W_]+\d{1,9})*)[\s)\]]*")


class Column(NamedTuple):
    array: str
    element: tuple[int, ...]
    part: str
    """As `parts` names it."""


class NoHeader(InputError):
    def __init__(self, lack: str, arrays: Collection[str], start: str = "") -> None:
        super().__init__(
            f"{lack} that names {', '.join(arrays)}.{start} Give one column to each element, "
            "named like hc_1 or H_1_2, and one row to each draw."
        )


@dataclass(frozen=True)
class Header:
    line: int
    separator: str
    titles: list[str]
    columns: dict[int, Column]
    """By position. Columns that belong to no array are left out."""

    def fields(self) -> dict[tuple[str, str], tuple[Shape, list[int]]]:
        """For each array and part: its shape, and the position of each element in row order."""
        groups: dict[tuple[str, str], dict[tuple[int, ...], int]] = {}
        for position, (array, element, part) in self.columns.items():
            if groups.setdefault((array, part), {}).setdefault(element, position) != position:
                raise self._error(f"{self.titles[position]} repeats a column. Remove one.")
        for array in {array for array, _ in groups}:
            whole, real, imaginary = (groups.get((array, x), {}) for x in ("", "re", "im"))
            if real and whole and whole.keys().isdisjoint(real | imaginary):
                # Some elements are whole and some in parts, so the whole ones give both parts.
                groups[array, "re"], groups[array, "im"] = real | whole, imaginary | whole
                del groups[array, ""]
        return {
            key: (self._shape(*key, group), [group[index] for index in sorted(group)])
            for key, group in groups.items()
        }

    def _shape(self, array: str, part: str, indices: Collection[tuple[int, ...]]) -> Shape:
        if len(set(map(len, indices))) > 1:
            raise self._error(f"the columns of {array} should all have as many indices.")
        first = 0 if any(0 in column.element for column in self.columns.values()) else 1
        shape = tuple(max(axis) + 1 - first for axis in zip(*indices, strict=True))
        if math.prod(shape) > len(indices):
            # A gap is sure to show among the first few indices, however large the last one is.
            axes = (range(first, first + min(length, len(indices) + 1)) for length in shape)
            gap = next(index for index in itertools.product(*axes) if index not in indices)
            title = "_".join(map(str, (array, *gap, part))).rstrip("_")
            raise self._error(f"there is no column {title}. Add it.")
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
        raise NoHeader("the file is text, but has no CSV header", arrays, start)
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
    return titled(number, separator, titles, arrays)


def titled(line: int, separator: str, titles: list[str], arrays: Collection[str]) -> Header:
    columns = {at: column for at, title in enumerate(titles) if (column := _column(title, arrays))}
    return Header(line, separator, titles, columns)


def _column(title: str, arrays: Collection[str]) -> Column | None:
    if not title[:1].isalpha() or len(title) > _LONGEST_TITLE:
        return None
    for text, part in (parts.split(title), (title, parts.WHOLE)):
        for array in sorted(arrays, key=lambda name: (-len(name), not text.startswith(name))):
            if _begins(text, array) and (rest := _INDICES.fullmatch(text, len(array))):
                return Column(array, tuple(map(int, re.findall(r"\d+", rest["indices"]))), part)
    return None


def _begins(title: str, array: str) -> bool:
    return re.sub(r"[ -]", "_", title.lower()).startswith(re.sub(r"[ -]", "_", array.lower()))


def resembles_a_column(title: str, arrays: Collection[str]) -> bool:
    """Whether the title starts with an array's name, as h0_phase or H_est_1_1 does."""
    return any(_begins(title, name) and not title[len(name) :][:1].isalpha() for name in arrays)
