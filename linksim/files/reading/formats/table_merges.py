"""Titles that span two columns, as a spreadsheet's merged cells do."""

import csv
import re
from collections.abc import Collection, Sequence

from linksim.files.reading import parts
from linksim.files.reading.formats.table_header import Header, split, titled
from linksim.files.reading.formats.table_numbers import parse_number

_UNTITLED = re.compile(r"(Unnamed: \d+|Var\d+)?")


def with_merged_titles(header: Header, lines: Sequence[str], arrays: Collection[str]) -> Header:
    """A second row of titles may name the two parts. Otherwise they are only left and right."""
    filled = (n for n in range(header.line, len(lines)) if lines[n].strip(header.separator + " "))
    if (next_line := next(filled, None)) is None:
        return header
    try:
        above, below = (
            [cell.strip() for cell in next(split([lines[n]], header.separator))]
            for n in (header.line - 1, next_line)
        )
    except csv.Error:
        return header
    titles = header.titles + [""] * (len(below) - len(header.titles))
    words = [cell if _names_a_part(cell) else "" for cell in below]
    second_row = all(at < len(words) and words[at] for at in header.columns)
    # Whatever their titles, unknown columns that alternate with the arrays' look like parts too.
    alternating = len(header.columns) > 1 and not any(
        at + 1 in header.columns or column.part for at, column in header.columns.items()
    )
    for at, column in header.columns.items():
        spans = at + 1 < len(below) and (alternating or _UNTITLED.fullmatch(titles[at + 1]))
        if second_row and spans and words[at + 1]:
            titles[at + 1] = f"{titles[at]} {words[at + 1]}"
        if second_row and column.part in (parts.WHOLE, "mag", "phase"):
            titles[at] += f" {words[at]}" * (parts.split(f" {words[at]}")[1] != column.part)
        elif spans and not column.part and at + 1 < len(above) and _are_real(below[at : at + 2]):
            titles[at : at + 2] = f"{titles[at]} ({parts.LEFT})", f"{titles[at]} ({parts.RIGHT})"
    while not titles[-1]:
        titles.pop()
    return titled(next_line + 1 if second_row else header.line, header.separator, titles, arrays)


def _names_a_part(cell: str) -> bool:
    stem, part = parts.split(f" {cell}")
    return bool(part) and not stem


def _are_real(cells: Sequence[str]) -> bool:
    try:
        return not any(parse_number(cell).imag for cell in cells)
    except ValueError:
        return False
