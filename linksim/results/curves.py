"""Drawing values along a sweep: one axis of it runs along x, and the others make the curves."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from linksim.basics.arrays import Flags, Real
from linksim.files.dataset import unit_of_key
from linksim.model.outcome import Outcome
from linksim.results.means import Mean
from linksim.results.style import literal, series
from linksim.results.wording import when

MOST_CURVES = 24

_LOGARITHMIC_SPAN, _UNEVEN_STEPS = 30, 1.5
_LEAST_SPAN = 0.5
_RARE, _RAREST_SHOWN, _BELOW_THE_MARKERS = 0.2, 1e-15, 1e-3
_HATCHES = ("", "//", "..", "xx", "\\\\", "--")


class Curves:
    def __init__(self, outcome: Outcome, against_snr: bool = False) -> None:
        """x is the longest numeric axis; or `against_snr` a power, if one is swept."""
        sweep = outcome.scenario.sweep

        def fitness(key: str) -> tuple[bool, bool, int]:
            is_snr = against_snr and "power_db" in key and len(sweep[key]) > 1
            return not _is_words(sweep[key]), is_snr, len(sweep[key])

        self.outcome, self.key = outcome, max(sweep, key=fitness)
        self.values = sweep[self.key]
        points = np.arange(len(outcome.settings)).reshape([len(x) for x in sweep.values()])
        curves = np.moveaxis(points, list(sweep).index(self.key), -1).reshape(-1, len(self.values))
        if not _is_words(self.values):
            curves = curves[:, np.argsort(self.values)]
        self.count, self.shown = len(curves), curves[:MOST_CURVES]

    def label(self, index: int) -> str:
        at = self.outcome.labels[self.shown[index, 0]]
        return literal(", ".join(f"{key} = {x}" for key, x in at.items() if key != self.key))

    def draw(self, axes: Axes, line: Mean, markers: Mean | None, probability: bool = False) -> None:
        """The line with its band, and the markers with their bars. Rare events get a log axis."""
        heights = [np.where(x.value <= 0, x.high, x.value) for x in (line, markers) if x]
        drawn = np.concatenate([x[self.shown].ravel() for x in heights])
        seen = drawn[drawn > 0]
        logarithmic = probability and bool((seen < _RARE).any())
        for index, curve in enumerate(self.shown):
            x = self.positions(index)
            value, low, high = (part[curve] for part in line)
            if logarithmic and markers is None:
                _draw_unseen(axes, index, x, Mean(value, low, high))
            if logarithmic:
                value, high = (np.where(value > 0, part, np.nan) for part in (value, high))
            self._line(axes, index, x, Mean(value, low, high), marked=markers is None)
            if markers is not None:
                _draw_markers(axes, index, x, Mean(*(part[curve] for part in markers)), logarithmic)
        bottom, top = axes.get_ylim()
        if logarithmic:
            axes.set_yscale("log")
            lowest = np.fmin.reduce(heights[-1], initial=1) * _BELOW_THE_MARKERS
            decades = np.log10([max(seen.min(), lowest, _RAREST_SHOWN) / 1.5, seen.max()])
            axes.set_ylim(10 ** np.floor(decades[0]), 1.1 * 10 ** np.ceil(decades[1]))
            axes.grid(which="minor", axis="y", color="0.96")
        elif probability:
            axes.set_ylim(-0.03, 1.03)
        elif top - bottom < _LEAST_SPAN:  # or a flat line would be all noise
            axes.set_ylim((bottom + top - _LEAST_SPAN) / 2, (bottom + top + _LEAST_SPAN) / 2)
        self._label_x(axes)

    def cross_out(self, axes: Axes, heights: Real, refuted: Flags) -> list[Line2D]:
        """Mark the sweep points that disagree."""
        marks = []
        for index, curve in enumerate(self.shown):
            if (wrong := refuted[curve]).any():
                x, y = self.positions(index)[wrong], heights[curve][wrong]
                marks += axes.plot(x, y, "kx", markersize=10)
        return marks

    def positions(self, index: int) -> Real:
        if _is_words(self.values):
            offset = 0.8 * ((index + 0.5) / len(self.shown) - 0.5)
            return np.arange(len(self.values), dtype=np.float64) + offset
        return np.array(sorted(self.values), np.float64)

    def _line(self, axes: Axes, index: int, x: Real, line: Mean, marked: bool) -> None:
        style, label = series(index, markevery=1 + len(x) // 30), self.label(index)
        if _is_words(self.values):
            heights, width = np.nan_to_num(line.value, posinf=0, neginf=0), 0.8 / len(self.shown)
            hatch = _HATCHES[index % len(_HATCHES)]
            axes.bar(x, heights, width, label=label, color=style["color"], hatch=hatch, alpha=0.5)
            axes.vlines(x, line.low, line.high, color="k", linewidth=0.8)
            return
        axes.plot(x, line.value, **(style if marked else series(index, marker="")), label=label)
        axes.fill_between(x, line.low, line.high, color=style["color"], alpha=0.15, linewidth=0)

    def _label_x(self, axes: Axes) -> None:
        key, values, unit = self.key, self.values, unit_of_key(self.key, self.outcome.scenario)
        axes.set_xlabel(key.replace("+", " = ") + when(unit not in ("1", key), f" ({unit})"))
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


def _draw_markers(axes: Axes, index: int, x: Real, markers: Mean, logarithmic: bool) -> None:
    style = series(index, linestyle="")
    unseen = logarithmic & (markers.value <= 0)
    value, low, high = (np.where(unseen, np.nan, part) for part in markers)
    axes.plot(x, value, **style)
    if np.isfinite(low).any():
        reach = np.abs([value - low, high - value])
        axes.errorbar(x, value, reach, fmt="none", ecolor=style["color"], elinewidth=0.9, capsize=2)
    if logarithmic:
        _draw_unseen(axes, index, x, markers)


def _draw_unseen(axes: Axes, index: int, x: Real, mean: Mean) -> None:
    """On a log axis, what was never seen is an arrow down from the most that it can be."""
    if (unseen := mean.value <= 0).any():
        style = series(index, linestyle="", marker="$↓$", markersize=8)
        axes.plot(x[unseen], mean.high[unseen], **style)


def _is_words(values: list[Any]) -> bool:
    return any(isinstance(value, str) for value in values)
