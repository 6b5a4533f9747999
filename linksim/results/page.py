"""A report as lines and tables, and its two looks: a terminal's and a notebook's."""

import html
import io
from collections.abc import Sequence
from typing import Literal, NamedTuple

_COLOURS = {"agree": "green", "disagree": "red", "inconclusive": "yellow"}
_WEB_COLOURS = {"agree": "#1a7f37", "disagree": "#cf222e", "inconclusive": "#9a6700"}
# Under TERM=dumb, Rich heeds a width only if it has a height too.
_UNLIMITED = 10_000


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    """How many of the first columns are words. So is a column without a title."""

    @property
    def sides(self) -> list[Literal["left", "right"]]:
        return ["right" if x and i >= self.labels else "left" for i, x in enumerate(self.header)]


Page = list[str | Table]


def as_text(page: Page, colour: bool = False) -> str:
    """Users' text stays text: nothing here is read as markup. No number is ever cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    def styled(words: str) -> Text:
        text, verdict = Text(words), words.partition(":")[0]
        if verdict in _COLOURS:
            text.stylize(f"bold {_COLOURS[verdict]}", 0, len(verdict))
        return text

    buffer = io.StringIO()
    console = Console(
        file=buffer, width=_UNLIMITED, height=_UNLIMITED, force_terminal=colour, force_jupyter=False
    )
    for block in page:
        if isinstance(block, str):
            console.print(styled(block), soft_wrap=True)
            continue
        # A last column without a title holds remarks. Under their rows, they don't widen the table.
        width = len(block.header) - (not block.header[-1])
        table = RichTable(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
        )
        for title, side in zip(block.header[:width], block.sides, strict=False):
            table.add_column(Text(title), justify=side)
        for row in block.rows:
            table.add_row(*(styled(" ".join(cell.splitlines())) for cell in row[:width]))
        with console.capture() as drawn:
            console.print(table)
        lines = drawn.get().splitlines()
        for index, row in enumerate(block.rows, len(lines) - len(block.rows)):
            lines[index] += "".join(f"\n    {remark}" for remark in row[width:] if remark)
        buffer.writelines(f"{line}\n" for line in lines)
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def as_html(page: Page) -> str:
    def styled(words: str) -> str:
        verdict, colon, rest = words.partition(":")
        if verdict not in _WEB_COLOURS:
            return html.escape(words)
        return f'<b style="color:{_WEB_COLOURS[verdict]}">{verdict}</b>{colon}{html.escape(rest)}'

    def row(cells: Sequence[str], tag: str, sides: Sequence[str]) -> str:
        pairs = zip(cells, sides, strict=True)
        return "".join(f'<{tag} style="text-align:{side}">{styled(x)}</{tag}>' for x, side in pairs)

    def render(block: str | Table) -> str:
        if isinstance(block, str):
            return f"<p>{styled(block)}</p>" if block else ""
        rows = [
            row(block.header, "th", block.sides),
            *(row(r, "td", block.sides) for r in block.rows),
        ]
        return "<table>" + "".join(f"<tr>{cells}</tr>" for cells in rows) + "</table>"

    # The classes keep Jupyter from reading a $ in a file's name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(render, page))}</div>'
