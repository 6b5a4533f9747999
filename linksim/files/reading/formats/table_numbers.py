"""Complex numbers as MATLAB, NumPy and spreadsheets write them."""

import re

_TYPOGRAPHY = str.maketrans("−–,", "--.")
_SIGN = re.compile(r"\s*(?:\+\s*(?=-))?([+-])\s*")
_UNIT_FIRST = re.compile(r"(?<![a-z])[ij]\s*\*?\s*([\d.]+(?:e[+-]?\d+)?)$")
_UNIT_LAST = re.compile(r"\s*\*?\s*(?:im|[ij])$")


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
        text = cell.strip().lstrip("'").lower()
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
    text = _SIGN.sub(r"\1", " ".join(text.translate(_TYPOGRAPHY).split()))
    return complex(_UNIT_LAST.sub("j", _UNIT_FIRST.sub(r"\1j", text)))
