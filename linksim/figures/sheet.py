"""A figure together with its numbers: whatever is drawn on it is also a row of its CSV file."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from linksim.results.series import Entry, add_legends, draw_line, draw_markers
from linksim.results.style import (
    COLUMN_WIDTH,
    PAGE_WIDTH,
    PANEL_HEIGHT,
    Picture,
    letter_panels,
    series,
)

HEADER = ("panel", "series", "source", "x_name", "x", "y_name", "y", "low", "high")

# In inches: a row of panels is a little taller than usual, for their titles.
_ROW_HEIGHT = 2.8


class Sheet:
    """Lines are the solver's and markers the simulator's. `style` numbers a curve's look."""

    def __init__(self, figure: Picture) -> None:
        self.figure = figure
        self._entries: list[tuple[Axes, str, str, NDArray[Any]]] = []

    def panels(self, count: int = 1, height: float = _ROW_HEIGHT, **sharing: Any) -> list[Axes]:
        """Axes side by side. One fills a journal's column, and more fill the width of its page."""
        self.figure.set_size_inches(COLUMN_WIDTH if count == 1 else PAGE_WIDTH, height)
        return list(self.figure.subplots(1, count, squeeze=False, **sharing)[0])

    def grid(self, **sharing: Any) -> NDArray[Any]:
        """Axes in an array of two by two."""
        self.figure.set_size_inches(PAGE_WIDTH, 2 * PANEL_HEIGHT)
        return self.figure.subplots(2, 2, squeeze=False, **sharing)

    def line(self, axes: Axes, style: int, label: str, x: ArrayLike, y: ArrayLike) -> None:
        draw_line(axes, Entry(style, label), x, y)
        self.record(axes, label, "solver", x, y)

    def stems(
        self, axes: Axes, style: int, label: str, x: ArrayLike, y: ArrayLike, floor: float
    ) -> None:
        """The solver's taps, between which there is nothing for a line to join."""
        axes.vlines(x, floor, y, color=series(style)["color"], linewidth=0.8)
        draw_line(axes, Entry(style, label), x, y, linestyle="", marker="_", markersize=8)
        self.record(axes, label, "solver", x, y)

    def markers(
        self,
        axes: Axes,
        style: int,
        label: str,
        x: ArrayLike,
        y: ArrayLike,
        low: ArrayLike = np.nan,
        high: ArrayLike = np.nan,
    ) -> None:
        """With bars from `low` to `high`, if they are given."""
        draw_markers(axes, Entry(style, label), x, y, low, high)
        self.record(axes, label, "simulation", x, y, low, high)

    def record(
        self,
        axes: Axes,
        label: str,
        source: str,
        x: ArrayLike,
        y: ArrayLike,
        low: ArrayLike = np.nan,
        high: ArrayLike = np.nan,
    ) -> None:
        """Add numbers to the CSV file without drawing them."""
        numbers = np.broadcast_arrays(*map(np.atleast_1d, (x, y, low, high)))
        self._entries.append((axes, label, source, np.column_stack(numbers).astype(float)))

    def finish(self) -> None:
        """Letter the panels, and give each its legend. A lone panel's title is for a caption."""
        panels = self.figure.axes
        if len(panels) > 1:
            letter_panels(panels)
        else:
            panels[0].set_title("")
        add_legends(self.figure)

    def rows(self) -> list[list[Any]]:
        """One for each point that was drawn, in the order of `HEADER`."""
        return [
            [axes.get_title(), label, source, axes.get_xlabel(), x, axes.get_ylabel(), *values]
            for axes, label, source, numbers in self._entries
            for x, *values in numbers.tolist()
        ]
