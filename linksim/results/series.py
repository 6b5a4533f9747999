"""Analysis as lines, simulation as markers with their intervals, and a legend that says so."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import offset_copy
from numpy.typing import ArrayLike

from linksim.results.style import series

ANALYSIS = "Analysis"
SIMULATION = "Simulation"

# The legend's keys for the two belong to no curve, and so have no curve's colour.
_NEUTRAL = "0.4"
# To make room for a legend, the y axis grows by this share of its length, at most so many times.
_GROWTH = 0.08
_MOST_GROWTHS = 3
# In inches: a row of a legend, and the labels under an x axis.
LEGEND_ROW = 0.15
_X_LABELS = 0.35
# In widths of its axes. A legend below them may reach under the y axis's labels.
_WIDEST_LEGEND = 1.05


class Entry(NamedTuple):
    """What a legend says of a curve."""

    style: int
    """Its number in `series`."""
    label: str = ""
    subject: str = ""
    """The quantity. It is named only where the axes show several."""


class SeriesLine(Line2D):
    """A curve's line or its markers. The axes keep it, so later curves can join its legend."""

    entry: Entry
    source: str


def drawn_on(axes: Axes) -> list[SeriesLine]:
    return [line for line in axes.lines if isinstance(line, SeriesLine)]


def draw_line(
    axes: Axes, entry: Entry, x: ArrayLike, y: ArrayLike, source: str = ANALYSIS, **look: Any
) -> None:
    line = SeriesLine(np.atleast_1d(x), np.atleast_1d(y), **series(entry.style, marker="") | look)
    line.entry = entry
    line.source = source
    # For a user who calls Matplotlib's own legend.
    line.set_label(f"{entry.label}, {source.lower()}" if entry.label else source)
    axes.add_line(line)
    axes.autoscale_view()


def draw_markers(
    axes: Axes,
    entry: Entry,
    x: ArrayLike,
    y: ArrayLike,
    low: ArrayLike = np.nan,
    high: ArrayLike = np.nan,
    joined: bool = False,
) -> None:
    """With bars from `low` to `high`. `joined` guides the eye where there is no analysis."""
    look = series(entry.style, linestyle=":" if joined else "", linewidth=0.7)
    draw_line(axes, entry, x, y, SIMULATION, **look)
    draw_bars(axes, entry, x, y, low, high)


def draw_bars(
    axes: Axes, entry: Entry, x: ArrayLike, y: ArrayLike, low: ArrayLike, high: ArrayLike
) -> None:
    if np.isfinite(high).any():
        reach = np.abs([np.subtract(y, low), np.subtract(high, y)]).reshape(2, -1)
        # An interval that reaches down to 0 has no lower end in dB.
        reach[np.isinf(reach)] = 0
        colour = series(entry.style)["color"]
        axes.errorbar(x, y, reach, fmt="none", ecolor=colour, elinewidth=0.7, capsize=1.8)


def legend_keys(panels: Collection[Axes]) -> dict[str, Any]:
    """A key for each curve, then for whatever else has a label, and then for the two sources."""
    drawn = [line for axes in panels for line in drawn_on(axes)]
    has_subjects = any(len({x.entry.subject for x in drawn_on(axes)}) > 1 for axes in panels)
    curves: dict[str, tuple[SeriesLine, ...]] = {}
    for line in drawn:
        words = [line.entry.subject if has_subjects else "", line.entry.label]
        if label := ", ".join(filter(None, words)):
            curves[label] = (*curves.get(label, ()), line)

    keys: dict[str, Any] = dict(curves)
    for axes in panels:
        labelled = zip(*axes.get_legend_handles_labels(), strict=True)
        keys |= {label: handle for handle, label in labelled if not isinstance(handle, SeriesLine)}
    for line in sorted(drawn, key=lambda line: line.source == SIMULATION):
        look = {"linestyle": ""} if line.source == SIMULATION else {"marker": ""}
        neutral = Line2D([], [], **series(0, color=_NEUTRAL, **look))
        keys[line.source] = neutral if curves else line
    return keys


def add_legends(figure: Figure) -> None:
    """One inside each panel. If a panel has no room for it, all go below their panels."""
    figure.draw_without_rendering()  # settles the panels' sizes
    limits = [axes.get_ylim() for axes in figure.axes]
    if all(add_legend(axes) for axes in figure.axes):
        return
    rows = 0
    for axes, before in zip(figure.axes, limits, strict=True):
        axes.set_ylim(before, auto=None)
        keys = legend_keys([axes])
        below = offset_copy(axes.transAxes, figure, y=-_X_LABELS, units="inches")
        for columns in (3, 2, 1):
            legend = axes.legend(keys.values(), keys.keys(), ncols=columns, frameon=False)
            if legend.get_window_extent().width < _WIDEST_LEGEND * axes.bbox.width:
                break
        legend.set_loc("upper center")
        legend.set_bbox_to_anchor((0.5, 0), below)
        rows = max(rows, math.ceil(len(keys) / columns))
    rows *= len({round(axes.get_position().y0, 1) for axes in figure.axes})
    figure.set_figheight(figure.get_figheight() + LEGEND_ROW * rows)


def add_legend(axes: Axes) -> bool:
    """Inside the axes, whose y axis may grow a little for it. False if it still hides something."""
    if not (keys := legend_keys([axes])):
        return True
    # A logarithmic axis mostly holds probabilities, which end at 1. So it grows downwards.
    is_logarithmic = axes.get_yscale() == "log"
    ends = [-_GROWTH, 1] if is_logarithmic else [0, 1 + _GROWTH]
    growths = _MOST_GROWTHS if is_logarithmic or axes.get_autoscaley_on() else 0
    for growth in range(1 + growths):
        if growth:
            to_data = axes.transAxes + axes.transData.inverted()
            (_, bottom), (_, top) = to_data.transform([(0, end) for end in ends])
            axes.set_ylim(bottom, top, auto=None)
        legend = axes.legend(keys.values(), keys.keys())
        box = legend.get_window_extent().padded(3)  # in pixels, to keep clear of the markers
        if not any(path.intersects_bbox(box, filled=False) for path in _paths(axes)):
            return True
    return False


def _paths(axes: Axes) -> list[Path]:
    """The lines and the bars, in pixels. Markers count as joined."""
    paths = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
    for bars in axes.collections:
        if isinstance(bars, LineCollection):
            paths += map(bars.get_transform().transform_path, bars.get_paths())
    return paths
