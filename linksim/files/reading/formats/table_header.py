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
from linksim.files.reading.formats.table_numbers import numbers_in
from linksim.files.reading.tree import Shape

_SEPARATORS = ",;\t| "
# More than any instrument's preamble, and few enough to refuse a large file without a header soon.
_LINES_SEARCHED = 200
# What follows an array's name in a title: _1_2, (1,2) or [0][1].
_INDICES = re.compile(r"(?P<indices>(?:[\W_]+\d{1,9})*)[\s)\]]*")


class Column(NamedTuple):
    """What a column holds. H_1_2_im is the part "im" of the element (1, 2) of the array H."""

    array: str
    element: tuple[int, ...]
    part: str


class NoHeader(InputError):
    def __init__(self, lack: str, arrays: Collection[str], start: str = "") -> None:
        super().__init__(
            f"{lack} that names {', '.join(arrays)}.{start} Give one column to each element, "
            "named like hc_1 or H_1_2, and one row to each draw."
        )


@dataclass(frozen=True)
class Header:
    line: int
    """The number of its last line, counted from 1."""
    separator: str
    titles: list[str]
    columns: dict[int, Column]
    """By position. Columns that belong to no array are left out."""

    @property
    def names_several_arrays(self) -> bool:
        return len({column.array for column in self.columns.values()}) > 1

    def fields(self) -> dict[tuple[str, str], tuple[Shape, list[int]]]:
        """For each array and part: its shape, and the position of each element in row order."""
        groups: dict[tuple[str, str], dict[tuple[int, ...], int]] = {}
        for position, (array, element, part) in self.columns.items():
            positions = groups.setdefault((array, part), {})
            if element in positions:
                raise self._error(f"{self.titles[position]} repeats a column. Remove one.")
            positions[element] = position
        for array in {array for array, _ in groups}:
            whole, real, imaginary = (groups.get((array, x), {}) for x in (parts.WHOLE, "re", "im"))
            if real and whole and whole.keys().isdisjoint(real | imaginary):
                # Some elements are whole and some in parts, so the whole ones give both parts.
                groups[array, "re"] = real | whole
                groups[array, "im"] = imaginary | whole
                del groups[array, parts.WHOLE]
        return {
            key: (self._shape(*key, group), [group[element] for element in sorted(group)])
            for key, group in groups.items()
        }

    def _shape(self, array: str, part: str, elements: Collection[tuple[int, ...]]) -> Shape:
        """The shape that these indices fill. They count from 1, unless any column has a 0."""
        if len(set(map(len, elements))) > 1:
            raise self._error(f"the columns of {array} should all have as many indices.")
        first = 0 if any(0 in column.element for column in self.columns.values()) else 1
        shape = tuple(max(axis) + 1 - first for axis in zip(*elements, strict=True))
        if math.prod(shape) > len(elements):
            # A gap is sure to show among the first few indices, however large the last one is.
            axes = (range(first, first + min(length, len(elements) + 1)) for length in shape)
            gap = next(element for element in itertools.product(*axes) if element not in elements)
            title = "_".join(map(str, (array, *gap, part))).rstrip("_")
            raise self._error(f"there is no column {title}. Add it.")
        return shape

    def _error(self, problem: str) -> InputError:
        return InputError(f"line {self.line}: {problem}")


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """The cells of each row. A space as the separator stands for any run of spaces and tabs."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def cells_of(line: str, separator: str) -> list[str]:
    """The cells of one line, or none if it can't be split."""
    try:
        return [cell.strip() for cell in next(split([line], separator))]
    except csv.Error:
        return []


def titles_of(cells: Sequence[str]) -> list[str]:
    """The cells without comment signs, quotation marks and zero-width spaces."""
    return _trimmed([cell.strip().lstrip("#%").strip(" '\"\u200b") for cell in cells])


def find_header(lines: Sequence[str], arrays: Collection[str]) -> Header:
    """The line and the separator that give the most columns of the arrays."""
    filled = ((n, line) for n, line in enumerate(lines, 1) if line.strip(_SEPARATORS + "\n"))
    beginning = list(itertools.islice(filled, _LINES_SEARCHED))
    best = Header(0, ",", [], {})
    for number, line in beginning:
        if best.names_several_arrays and _is_row(line, best):
            break
        if any(array.lower() in line.lower() for array in arrays):
            uncommented = re.sub(r"^ *[#%]+ *", "", line)  # numpy.savetxt's header is a comment
            for separator in _SEPARATORS:
                titles = titles_of(cells_of(uncommented, separator))
                best = max(best, titled(number, separator, titles, arrays), key=_merit)
    if not best.columns:
        start = f" It begins {beginning[0][1].strip()[:60]!r}." if beginning else ""
        raise NoHeader("the file is text, but has no CSV header", arrays, start)
    return best


def titled(line: int, separator: str, titles: list[str], arrays: Collection[str]) -> Header:
    """The header that has these titles."""
    columns = {at: column for at, title in enumerate(titles) if (column := _column(title, arrays))}
    return Header(line, separator, _trimmed(titles), columns)


def resembles_a_column(title: str, arrays: Collection[str]) -> bool:
    """Whether the title starts with an array's name, as h0_phase or H_est_1_1 does."""
    return any(_begins(title, name) and not title[len(name) :][:1].isalpha() for name in arrays)


def _trimmed(titles: list[str]) -> list[str]:
    """Without the empty ones at the end."""
    width = max((at + 1 for at, title in enumerate(titles) if title), default=0)
    return titles[:width]


def _merit(header: Header) -> tuple[bool, int]:
    """A title may name the arrays too, so a sentence loses to a header with a real separator."""
    return header.names_several_arrays and header.separator != " ", len(header.columns)


def _is_row(line: str, header: Header) -> bool:
    """Whether the line has a number in each of the arrays' columns."""
    cells = cells_of(line, header.separator)
    return len(cells) > max(header.columns) and bool(numbers_in(cells[at] for at in header.columns))


def _column(title: str, arrays: Collection[str]) -> Column | None:
    if not title[:1].isalpha() or len(title) > parts.LONGEST_NAME:
        return None
    # An array's own name may end like a part, so the title is tried whole as well.
    for text, part in (parts.split(title), (title, parts.WHOLE)):
        # The longest name first, so that h0c is not taken for h0; then the same letter case.
        for array in sorted(arrays, key=lambda name: (-len(name), not text.startswith(name))):
            if _begins(text, array) and (rest := _INDICES.fullmatch(text, len(array))):
                return Column(array, tuple(map(int, re.findall(r"\d+", rest["indices"]))), part)
    return None


def _begins(title: str, array: str) -> bool:
    """In any letter case, and with a space or a hyphen for an underscore."""
    return re.sub(r"[ -]", "_", title.lower()).startswith(re.sub(r"[ -]", "_", array.lower()))
