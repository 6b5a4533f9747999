"""Titles that span two columns, as a spreadsheet's merged cells do.

Saved as text, a merged title stands over its left column, and the right one has none. A second row
of titles may say what the two hold. Either way, each column is given a full title of its own:

    h0,   , g,         h0 re, h0 im, g dB, g deg
    re, im, dB, deg

    h0,   , g,         h0 (left cell), h0 (right cell), g (left cell), g (right cell)
    1,  2,  3,  4      1,              2,               3,             4

What a left and a right cell hold is then for `channels.pairs` to say.
"""

import re
from collections.abc import Collection, Sequence

from linksim.files.reading import parts
from linksim.files.reading.formats.table_header import Header, cells_of, titled
from linksim.files.reading.formats.table_numbers import numbers_in

# No title, or what pandas or MATLAB makes up for a column that has none.
_UNTITLED = re.compile(r"(Unnamed: \d+|Var\d+)?")
# A second row adds to these titles: "mag" may turn out to be in dB, and "phase" lacks its unit.
_OPEN_PARTS = (parts.WHOLE, "mag", "phase")


def with_merged_titles(header: Header, lines: Sequence[str], arrays: Collection[str]) -> Header:
    """The header with a title for both columns of each pair, and past any second row of titles."""
    following = range(header.line + 1, len(lines) + 1)
    next_line = next((n for n in following if lines[n - 1].strip(header.separator + " ")), None)
    if next_line is None:
        return header
    below = cells_of(lines[next_line - 1], header.separator)
    titles = header.titles + [""] * (len(below) - len(header.titles))
    spanning = _spanning_titles(header, titles[: len(below)])

    has_second_row = all(at < len(below) and _part_named(below[at]) for at in header.columns)
    if has_second_row:
        for at, column in header.columns.items():
            if at in spanning and _part_named(below[at + 1]):
                titles[at + 1] = f"{titles[at]} {below[at + 1]}"
            if column.part in _OPEN_PARTS and _part_named(below[at]) != column.part:
                titles[at] = f"{titles[at]} {below[at]}"
    else:
        # A merged cell at the end of the row still leaves its separator in the header's line.
        width = len(cells_of(lines[header.line - 1], header.separator))
        for at in spanning:
            is_whole = header.columns[at].part == parts.WHOLE
            if is_whole and at + 1 < width and _are_real(below[at : at + 2]):
                titles[at + 1] = f"{titles[at]} ({parts.RIGHT})"
                titles[at] = f"{titles[at]} ({parts.LEFT})"
    return titled(next_line if has_second_row else header.line, header.separator, titles, arrays)


def _spanning_titles(header: Header, titles: Sequence[str]) -> list[int]:
    """The positions of the arrays' columns whose titles also cover the column on their right."""
    # Whatever their titles, unknown columns that alternate with the arrays' look like parts too.
    alternating = len(header.columns) > 1 and all(
        column.part == parts.WHOLE and at + 1 not in header.columns
        for at, column in header.columns.items()
    )
    return [
        at
        for at in header.columns
        if at + 1 < len(titles) and (alternating or _UNTITLED.fullmatch(titles[at + 1]))
    ]


def _part_named(cell: str) -> str | None:
    """The part, if the cell holds nothing but a word for one, such as "Im" or "(dB)"."""
    stem, part = parts.split(f" {cell}")  # as a suffix, for which a lone I or Q needs the space
    return part if part and not stem else None


def _are_real(cells: Sequence[str]) -> bool:
    numbers = numbers_in(cells)
    return numbers is not None and not any(number.imag for number in numbers)
