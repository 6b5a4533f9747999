"""Complex numbers as MATLAB, NumPy and spreadsheets write them."""

import re
from collections.abc import Iterable, Sequence

from linksim.errors import InputError

# A typeset minus, a dash and a decimal comma.
_TYPOGRAPHY = str.maketrans("−–,", "--.")
# A sign with its spaces. "+ -" is what printing "%g + %gi" makes of a negative part.
_SIGN = re.compile(r"\s*(?:\+\s*(?=-))?([+-])\s*")
# The imaginary unit before its number, as in j2 or i*2; and behind it, as in 2i, 2*I or 2im.
_UNIT_FIRST = re.compile(r"(?<![a-z])[ij]\s*\*?\s*([\d.]+(?:e[+-]?\d+)?)$")
_UNIT_LAST = re.compile(r"\s*\*?\s*(?:im|[ij])$")
# A number whose comma could group thousands, such as 1,234.
_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2},\d{3}\s*")


def parse_number(cell: str) -> complex:
    """Raises ValueError for anything else. A comma is a decimal mark.

    >>> [parse_number(cell) for cell in ("1+2i", "(1+2j)", " 1,5 − 2e-1 i", "1+j2")]
    [(1+2j), (1+2j), (1.5-0.2j), (1+2j)]
    """
    # Without an i or a j, brackets mean something else: (1,2) is 1+2i in C++, (1) is -1 in Excel.
    if "_" in cell or ("(" in cell and "j" not in cell and "i" not in cell):
        raise ValueError(cell)
    try:
        return complex(cell.replace("i", "j"))
    except ValueError:
        text = cell.strip().lstrip("'").lower()  # an apostrophe makes a spreadsheet's cell text
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
    text = _SIGN.sub(r"\1", " ".join(text.translate(_TYPOGRAPHY).split()))
    text = _UNIT_FIRST.sub(r"\1j", text)
    return complex(_UNIT_LAST.sub("j", text))


def numbers_in(cells: Iterable[str]) -> list[complex] | None:
    """The cells' numbers, or None if any of them holds something else."""
    try:
        return [parse_number(cell) for cell in cells]
    except ValueError:
        return None


class DecimalMarks:
    """Commas are decimal marks only if nothing suggests that they group thousands."""

    def __init__(self) -> None:
        self._first_line: dict[str, int] = {}
        self._could_group = True

    def note(self, line: int, cells: Sequence[str]) -> None:
        """Take in the cells of one row that hold numbers."""
        row = "".join(cells)
        for mark in ".,":
            if mark in row:
                self._first_line.setdefault(mark, line)
        if self._could_group and "," in row:
            self._could_group = all(_THOUSANDS.fullmatch(cell) for cell in cells if "," in cell)

    def check(self, separator: str) -> None:
        """After the last row. Semicolons between values are a sure sign of decimal commas."""
        comma = self._first_line.get(",")
        point = self._first_line.get(".")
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
