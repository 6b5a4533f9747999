"""A figure together with its numbers: whatever is drawn on it is also a row of its CSV file."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from linksim.results.style import Picture, series

HEADER = ("panel", "series", "source", "x_name", "x", "y_name", "y", "low", "high")

# In inches.
_MARGIN = 0.9
_PANEL_WIDTH = 3.9
_PANEL_HEIGHT = 4.1
_LONE_PANEL_WIDTH = 5.3  # wider, so that the legend fits below it


class Sheet:
    """Lines are the solver's and markers the simulator's. `style` numbers a curve's look."""

    def __init__(self, figure: Picture) -> None:
        self.figure = figure
        self._entries: list[tuple[Axes, str, str, NDArray[Any]]] = []

    def panels(self, count: int = 1, **sharing: Any) -> list[Axes]:
        """Axes side by side. Each one adds to the figure's width."""
        width = _LONE_PANEL_WIDTH if count == 1 else _MARGIN + _PANEL_WIDTH * count
        self.figure.set_size_inches(width, _PANEL_HEIGHT)
        return list(self.figure.subplots(1, count, squeeze=False, **sharing)[0])

    def grid(self, height: float, **sharing: Any) -> NDArray[Any]:
        """Axes in an array of two by two. The height is in inches."""
        self.figure.set_size_inches(_MARGIN + 2 * _PANEL_WIDTH, height)
        return self.figure.subplots(2, 2, squeeze=False, **sharing)

    def line(self, axes: Axes, style: int, label: str, x: ArrayLike, y: ArrayLike) -> None:
        axes.plot(x, y, **series(style, marker=""), label=label)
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
        look = series(style, linestyle="")
        axes.plot(x, y, **look, label=label)
        if np.isfinite(low).any():
            axes.vlines(x, low, high, color=look["color"], linewidth=0.9)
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

    def legend(self, columns: int = 3, note: str = "") -> None:
        """One legend, below the panels and under the note. A line and its markers share a key."""
        keys: dict[str, list[Any]] = {}
        for axes in self.figure.axes:
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
                keys.setdefault(label, []).append(handle)
        handles: list[Any] = [tuple(parts) for parts in keys.values()]
        legend = self.figure.legend(
            handles, list(keys), loc="outside lower center", ncols=columns, title=note
        )
        legend.get_title().set(color="0.3", fontsize=7.5, multialignment="center")

    def rows(self) -> list[list[Any]]:
        """One for each point that was drawn, in the order of `HEADER`."""
        return [
            [axes.get_title(), label, source, axes.get_xlabel(), x, axes.get_ylabel(), *values]
            for axes, label, source, numbers in self._entries
            for x, *values in numbers.tolist()
        ]
