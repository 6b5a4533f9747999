"""One look for every plot: legible in grey and to the colour-blind, and free of global state."""

import io
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from linksim.basics.plotting import import_matplotlib
from linksim.files.paths import PLOT_SUFFIXES, FilePath, check_output, replacing

matplotlib = import_matplotlib()

from matplotlib.axes import Axes  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402

# Okabe and Ito's palette. Colour never carries a meaning alone: dashes and markers repeat it.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 1)), (0, (1, 3)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")

DPI = 160

Panel = Callable[[Axes], None]
"""Draws one panel of a figure."""

_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "0.9",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.handlelength": 3.2,
    "lines.linewidth": 1.4,
    "lines.markersize": 5,
    "pdf.fonttype": 42,
}


class Picture(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


@contextmanager
def drawing(width: float, height: float) -> Iterator[Picture]:
    """A new figure, in inches. Draw inside the `with`, where the style applies."""
    with matplotlib.rc_context(_SETTINGS):
        yield Picture(figsize=(width, height), layout="constrained")


def series(index: int, **changes: Any) -> dict[str, Any]:
    """The colour, dashes and marker of a plot's n-th curve."""
    # When the colours repeat, the dashes and markers are shifted against them.
    cycle, place = divmod(index, len(COLOURS))
    return {
        "color": COLOURS[place],
        "linestyle": DASHES[(place + cycle) % len(DASHES)],
        "marker": MARKERS[(place + 2 * cycle) % len(MARKERS)],
        "markerfacecolor": "none",
        **changes,
    }


def grid(panels: int) -> tuple[int, int]:
    """The rows and the columns: up to three across, but four panels make a square."""
    across = 2 if panels == 4 else min(panels, 3)
    return math.ceil(panels / across), across


def headline(title: str, verdict: str | None) -> str:
    return ": ".join(filter(None, [literal(title), verdict]))


def legend_below(axes: Axes) -> None:
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)


def literal(words: str) -> str:
    """Users' text, kept from being read as mathematics."""
    return words.replace("$", r"\$")


def save_figure(figure: Figure, path: FilePath) -> None:
    target = check_output(path, PLOT_SUFFIXES)
    with replacing(target) as scratch, matplotlib.rc_context(_SETTINGS):
        figure.savefig(scratch, dpi=DPI)
