"""A report as LaTeX. It needs no package."""

import re
from collections.abc import Iterator, Sequence

from linksim.results.page import Page, Table

_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        **{character: f"${character}$" for character in "<>|"},
        # After a row's \\, these would be read as its arguments.
        **{character: f"{{{character}}}" for character in "[*"},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "±": r"$\pm$",
        "−": "$-$",
    }
)
_MINUS_SIGN = re.compile(r"(?<!\S)-(?=\d|inf\b)")


def escaped(words: str) -> str:
    r"""Text that LaTeX prints as it is, on one line.

    >>> print(escaped("-3 ± 1% in a_b\\input"))
    $-$3 $\pm$ 1\% in a\_b\textbackslash{}input
    """
    return _MINUS_SIGN.sub("−", " ".join(words.split())).translate(_ESCAPES)


def as_latex(page: Page) -> str:
    """A `tabular` for each table. The lines between them are comments, to write a caption from."""
    lines: list[str] = []
    for block in page:
        lines += _tabular(block) if isinstance(block, Table) else [_comment(block)]
    return "\n".join(lines) + "\n"


def _tabular(table: Table) -> Iterator[str]:
    def row(cells: Sequence[str]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    sides = "".join("l" if side == "left" else "r" for side in table.sides)
    yield rf"\begin{{tabular}}{{{sides}}}"
    yield from (r"\hline", row([column.title for column in table.columns]), r"\hline")
    for cells, remark in zip(table.rows, table.remarks or [""] * len(table.rows), strict=True):
        yield f"{row(cells)} {_comment(remark)}".strip()
    yield from (r"\hline", r"\end{tabular}")


def _comment(words: str) -> str:
    return f"% {' '.join(words.split())}" if words else ""
