"""A figure together with its numbers: whatever is drawn on it is also a row of its CSV file."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from linksim.results.style import Picture, series

HEADER = ("panel", "series", "source", "x_name", "x", "y_name", "y", "low", "high")


class Sheet:
    """Lines are the solver's and markers the simulator's. `index` picks a curve's style."""

    def __init__(self, figure: Picture) -> None:
        self.figure = figure
        self._entries: list[tuple[Axes, str, str, np.ndarray[Any, Any]]] = []

    def panels(self, count: int = 1, **sharing: Any) -> list[Axes]:
        """Axes side by side. Each one adds to the figure's width."""
        self.figure.set_size_inches(0.9 + 3.9 * count + 0.5 * (count == 1), 4.1)
        return list(self.figure.subplots(1, count, squeeze=False, **sharing)[0])

    def line(self, axes: Axes, index: int, label: str, x: ArrayLike, y: ArrayLike) -> None:
        axes.plot(x, y, **series(index, marker=""), label=label)
        self.note(axes, label, "solver", x, y)

    def markers(
        self,
        axes: Axes,
        index: int,
        label: str,
        x: ArrayLike,
        y: ArrayLike,
        low: ArrayLike = np.nan,
        high: ArrayLike = np.nan,
    ) -> None:
        style = series(index, linestyle="")
        axes.plot(x, y, **style, label=label)
        if np.isfinite(low).any():
            axes.vlines(x, low, high, color=style["color"], linewidth=0.9)
        self.note(axes, label, "simulation", x, y, low, high)

    def note(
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
        return [
            [axes.get_title(), label, source, axes.get_xlabel(), x, axes.get_ylabel(), *values]
            for axes, label, source, numbers in self._entries
            for x, *values in numbers.tolist()
        ]
