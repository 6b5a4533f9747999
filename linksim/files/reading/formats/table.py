"""CSV files: a header that names each element, then one row for each draw."""

import csv
import math
import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from linksim.basics.arrays import Complex
from linksim.errors import InputError
from linksim.files.reading import values
from linksim.files.reading.formats.table_header import (
    Header,
    find_header,
    resembles_a_column,
    split,
    titles_of,
)
from linksim.files.reading.formats.table_merges import with_merged_titles
from linksim.files.reading.formats.table_numbers import parse_number
from linksim.files.reading.guards import require_draws
from linksim.files.reading.tree import Array, Node, Other, Struct, struct_of

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average|median)\W*", re.IGNORECASE)
# A spreadsheet's #N/A or #DIV/0! is a bad value, not a comment.
_COMMENT = re.compile(r" *(%|```|#(?!#{2,}[,;\t]|[A-Z/0]+[!?]|N/?[AV]\b))")
# The last row but one ends in a complex value. The last has a real one, and no line end.
_UNFINISHED = re.compile(r"\d[ij]\n.*[,;\t] *[+-]?[\d.]+(?:[eE][+-]?\d+)?(?:[+-][\d.]+)?\Z")
_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2},\d{3}\s*")


def contents(text: str, arrays: Collection[str]) -> Struct:
    """The columns of the named arrays. Any others are listed, but not read."""
    require_draws(text.rstrip().count("\n"))
    lines = text.split("\n")
    header = with_merged_titles(find_header(lines, arrays), lines, arrays)
    elements = header.fields()
    table = _numbers(header, lines)
    place = {position: place for place, position in enumerate(header.columns)}

    def column(position: int, part: str) -> Complex:
        values = table[:, place[position]]
        if part == header.columns[position].part:
            return values
        return (values.real if part == "re" else values.imag).astype(np.complex128)

    def array(name: str, part: str) -> Array:
        shape, positions = elements[name, part]
        return Array(
            (len(table), *shape),
            lambda: np.stack([column(at, part) for at in positions], axis=1).reshape(-1, *shape),
            stacked=True,
        )

    unread = [x or f"column {at + 1}" for at, x in enumerate(header.titles) if at not in place]
    fields: dict[str, Node] = {_field_name(*key): array(*key) for key in elements}
    fields |= {title: Other("an unknown column") for title in unread if title not in fields}
    doubts = []
    if doubtful := [title for title in unread if resembles_a_column(title, arrays)]:
        doubts.append(f"columns not read: {', '.join(doubtful[:6])}. Rename any that should be.")
    if _UNFINISHED.search("\n".join(lines[-2:])):
        doubts.append(f"line {len(lines)} stops without an imaginary part. Is the file cut off?")
    return struct_of(fields, doubts)


def _field_name(array: str, part: str) -> str:
    return f"{array} ({part})" if " " in part else f"{array}_{part}" if part else array


def _numbers(header: Header, lines: Sequence[str]) -> Complex:
    """(draws, columns of arrays)."""
    marks = _DecimalMarks()
    parts = [place for place, column in enumerate(header.columns.values()) if column.part]

    def numbers() -> Iterator[complex]:
        for line, cells in _rows(header, lines):
            wanted = [cells[position] for position in header.columns]
            row = [_number(header, line, position, cells[position]) for position in header.columns]
            for place in parts:
                if row[place].imag:
                    raise _not_a_part(header, line, place)
            marks.note(line, wanted)
            yield from row

    table = np.fromiter(numbers(), np.complex128).reshape(-1, len(header.columns))
    if not len(table):
        raise InputError(f"no rows follow the header in line {header.line}. Add one for each draw.")
    marks.check(header.separator)
    return table


def _not_a_part(header: Header, line: int, place: int) -> InputError:
    position, column = list(header.columns.items())[place]
    alone = sum(other[:2] == column[:2] for other in header.columns.values()) == 1
    problem = "lacks its other part, and is complex" if alone else "should hold a real number"
    return InputError(
        f"line {line}: {header.titles[position]} {problem}. Rename it if it is whole."
    )


def _rows(header: Header, lines: Sequence[str]) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold draws, with their line numbers."""
    width = len(header.titles)
    taken = header.line

    def remaining() -> Iterator[str]:
        nonlocal taken
        for line in lines[header.line :]:
            taken += 1
            if not _COMMENT.match(line):
                yield line + "\n"

    try:
        for cells in split(remaining(), header.separator):
            if not "".join(cells).strip() or _repeats(cells, header):
                continue
            if len(cells) < width or "".join(cells[width:]).strip():
                hint = " A decimal comma needs ; between values." * (
                    len(cells) > width and header.separator == ","
                )
                raise InputError(
                    f"line {taken} has {len(cells)} value(s), but the header has {width} columns. "
                    f"Complete the line or remove it, and check that the file is not cut off.{hint}"
                )
            if any(_SUMMARY.fullmatch(label.strip()) for label in cells[: min(header.columns)]):
                raise InputError(f"line {taken} looks like a summary, not a draw. Remove it.")
            yield taken, cells
    except csv.Error as error:
        raise InputError(f"line {taken}: {error}. Check the quotation marks.") from None


def _repeats(cells: Sequence[str], header: Header) -> bool:
    last = len(header.titles) - 1
    return header.titles[last] in "".join(cells[last:]) and titles_of(cells) == header.titles


def _number(header: Header, line: int, position: int, cell: str) -> complex:
    try:
        value = parse_number(cell)
    except ValueError:
        shown = repr(cell.strip()[:40]) if cell.strip() else "empty"
        problem = f"is {shown}. Write a number such as 0.5, 1+2i or 1+2j"
    else:
        if math.hypot(value.real, value.imag) <= values.LARGEST:
            return value
        problem = f"has {values.unusable(value)}. {values.remedy(value).removesuffix('.')}"
    raise InputError(f"line {line}: {header.titles[position]} {problem}.")


class _DecimalMarks:
    """Commas are decimal marks only if nothing suggests that they group thousands."""

    def __init__(self) -> None:
        self._first_line: dict[str, int] = {}
        self._could_group = True

    def note(self, line: int, cells: Sequence[str]) -> None:
        row = "".join(cells)
        for mark in ".,":
            if mark in row:
                self._first_line.setdefault(mark, line)
        if self._could_group and "," in row:
            self._could_group = all(_THOUSANDS.fullmatch(cell) for cell in cells if "," in cell)

    def check(self, separator: str) -> None:
        comma, point = self._first_line.get(","), self._first_line.get(".")
        if comma and point:
            raise InputError(
                f"line {comma} has a comma in a number, and line {point} has a point. "
                "Use one decimal mark throughout, and no thousands separators."
            )
        if comma and self._could_group and separator != ";":
            raise InputError(
                f"line {comma} has a comma that could mark decimals or thousands. "
                "Use decimal points, and no thousands separators."
            )
