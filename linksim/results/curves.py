"""Drawing values along a sweep: one axis of it runs along x, and the others make the curves."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from linksim.basics.arrays import Flags, Real
from linksim.files.layout import unit_of_key
from linksim.model.measurement import Estimate
from linksim.model.outcome import Outcome
from linksim.results.style import literal, series

MOST_CURVES = 24
"""Each of the eight colours three times. More can't be told apart."""

# x is logarithmic if its values span this factor, and its steps differ by that one.
_LOGARITHMIC_SPAN = 30
_UNEVEN_STEPS = 1.5
# On a shorter y axis (dB or bpcu), a flat curve would show only its noise.
_LEAST_SPAN = 0.5
# A probability below this gets a logarithmic axis.
_RARE = 0.2
# That axis ends at the rounding of 1 - p, and at most three decades below what was measured.
_RAREST_SHOWN = 1e-15
_BELOW_THE_MARKERS = 1e-3
# Of the distance between two groups of bars, the part that one group takes.
_GROUP_WIDTH = 0.8
_MOST_MARKERS = 30
_HATCHES = ("", "//", "..", "xx", "\\\\", "--")


class Curves:
    """The sweep's points, arranged in curves. Values to draw are (points,)."""

    def __init__(self, outcome: Outcome, against_snr: bool = False) -> None:
        """x is the longest numeric axis; or `against_snr` a power, if one is swept."""
        sweep = outcome.scenario.sweep

        def fitness(key: str) -> tuple[bool, bool, int]:
            is_snr = against_snr and "power_db" in key and len(sweep[key]) > 1
            return not _is_words(sweep[key]), is_snr, len(sweep[key])

        self.outcome = outcome
        self.key = max(sweep, key=fitness)
        self.values = sweep[self.key]
        points = np.arange(len(outcome.settings)).reshape([len(x) for x in sweep.values()])
        curves = np.moveaxis(points, list(sweep).index(self.key), -1).reshape(-1, len(self.values))
        if not _is_words(self.values):
            curves = curves[:, np.argsort(self.values)]
        self.count = len(curves)
        self.shown = curves[:MOST_CURVES]
        """The numbers of the sweep points, (curves, positions along x)."""

    def label(self, index: int) -> str:
        at = self.outcome.labels[self.shown[index, 0]]
        return literal(", ".join(f"{key} = {x}" for key, x in at.items() if key != self.key))

    def draw(
        self, axes: Axes, line: Estimate, markers: Estimate | None, probability: bool = False
    ) -> None:
        """The line with its band, and the markers with their bars. Rare events get a log axis."""
        # An event that never happened is drawn at its upper limit.
        heights = [np.where(x.measured <= 0, x.high, x.measured) for x in (line, markers) if x]
        drawn = np.concatenate([x[self.shown].ravel() for x in heights])
        seen = drawn[drawn > 0]
        logarithmic = probability and bool((seen < _RARE).any())
        for index, curve in enumerate(self.shown):
            x = self.positions(index)
            value, low, high = (part[curve] for part in line)
            if logarithmic and markers is None:
                _draw_unseen(axes, index, x, Estimate(value, low, high))
            if logarithmic:
                value, high = (np.where(value > 0, part, np.nan) for part in (value, high))
            self._line(axes, index, x, Estimate(value, low, high), marked=markers is None)
            if markers is not None:
                _draw_markers(
                    axes, index, x, Estimate(*(part[curve] for part in markers)), logarithmic
                )
        bottom, top = axes.get_ylim()
        if logarithmic:
            axes.set_yscale("log")
            lowest = np.fmin.reduce(heights[-1], initial=1) * _BELOW_THE_MARKERS
            decades = np.log10([max(seen.min(), lowest, _RAREST_SHOWN) / 1.5, seen.max()])
            axes.set_ylim(10 ** np.floor(decades[0]), 1.1 * 10 ** np.ceil(decades[1]))
            axes.grid(which="minor", axis="y", color="0.96")
        elif probability:
            axes.set_ylim(-0.03, 1.03)
        elif top - bottom < _LEAST_SPAN:
            axes.set_ylim((bottom + top - _LEAST_SPAN) / 2, (bottom + top + _LEAST_SPAN) / 2)
        self._label_x(axes)

    def cross_out(self, axes: Axes, heights: Real, refuted: Flags) -> list[Line2D]:
        """Mark the sweep points that disagree."""
        marks = []
        for index, curve in enumerate(self.shown):
            if (wrong := refuted[curve]).any():
                x = self.positions(index)[wrong]
                marks += axes.plot(x, heights[curve][wrong], "kx", markersize=10)
        return marks

    def positions(self, index: int) -> Real:
        if _is_words(self.values):
            offset = _GROUP_WIDTH * ((index + 0.5) / len(self.shown) - 0.5)
            return np.arange(len(self.values), dtype=np.float64) + offset
        return np.array(sorted(self.values), np.float64)

    def _line(self, axes: Axes, index: int, x: Real, line: Estimate, marked: bool) -> None:
        style = series(index, markevery=1 + len(x) // _MOST_MARKERS)
        label = self.label(index)
        if _is_words(self.values):
            heights = np.nan_to_num(line.measured, posinf=0, neginf=0)
            width = _GROUP_WIDTH / len(self.shown)
            hatch = _HATCHES[index % len(_HATCHES)]
            axes.bar(x, heights, width, label=label, color=style["color"], hatch=hatch, alpha=0.5)
            axes.vlines(x, line.low, line.high, color="k", linewidth=0.8)
            return
        axes.plot(x, line.measured, **(style if marked else series(index, marker="")), label=label)
        axes.fill_between(x, line.low, line.high, color=style["color"], alpha=0.15, linewidth=0)

    def _label_x(self, axes: Axes) -> None:
        key = self.key
        values = self.values
        unit = unit_of_key(key, self.outcome.scenario)
        label = key.replace("+", " = ")
        axes.set_xlabel(label if unit in ("1", key) else f"{label} ({unit})")
        if _is_words(values):
            words = [literal(self.outcome.labels[point][key]) for point in self.shown[0]]
            slanted: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
            axes.set_xticks(range(len(words)), words, **slanted)
            return
        least = min((value for value in values if value > 0), default=np.inf)
        is_wide = min(values) >= 0 and _LOGARITHMIC_SPAN * least < max(values)
        # As in 1, 8, 16, 24, the first step may be short.
        steps = np.diff(sorted(values))[1:]
        is_even = len(steps) > 1 and steps.max() < _UNEVEN_STEPS * steps.min()
        if is_wide and not is_even and unit != "dB" and key != "seed":
            if min(values) > 0:
                axes.set_xscale("log")
            else:
                axes.set_xscale("symlog", linthresh=least)
        elif all(isinstance(value, int) for value in values):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_markers(axes: Axes, index: int, x: Real, markers: Estimate, logarithmic: bool) -> None:
    style = series(index, linestyle="")
    unseen = logarithmic & (markers.measured <= 0)
    value, low, high = (np.where(unseen, np.nan, part) for part in markers)
    axes.plot(x, value, **style)
    if np.isfinite(low).any():
        reach = np.abs([value - low, high - value])
        axes.errorbar(x, value, reach, fmt="none", ecolor=style["color"], elinewidth=0.9, capsize=2)
    if logarithmic:
        _draw_unseen(axes, index, x, markers)


def _draw_unseen(axes: Axes, index: int, x: Real, mean: Estimate) -> None:
    """On a log axis, what was never seen is an arrow down from the most that it can be."""
    if (unseen := mean.measured <= 0).any():
        style = series(index, linestyle="", marker="$↓$", markersize=8)
        axes.plot(x[unseen], mean.high[unseen], **style)


def _is_words(values: list[Any]) -> bool:
    return any(isinstance(value, str) for value in values)
