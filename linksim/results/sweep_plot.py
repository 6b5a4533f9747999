"""Rates, outage and SINRs along a sweep."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from linksim.basics.arrays import Indices, Real, to_db
from linksim.files.dataset import unit_of
from linksim.model.outcome import Outcome
from linksim.results import wording
from linksim.results.means import Mean, fraction_of, mean_of, median_of
from linksim.results.style import Picture, drawing, literal, series
from linksim.results.wording import when

_MOST_CURVES = 24
_LOGARITHMIC_SPAN = 30
_LEAST_SPAN = 0.5
_HATCHES = ("", "//", "..", "xx", "\\\\", "--")


def plot_sweep(outcome: Outcome) -> Picture:
    """The longest numeric axis runs along x, and each combination of the others is a curve."""
    sweep = outcome.scenario.sweep
    key = max(sweep, key=lambda key: (not _is_words(sweep[key]), len(sweep[key])))
    points = np.arange(len(outcome.settings)).reshape([len(values) for values in sweep.values()])
    curves = np.moveaxis(points, list(sweep).index(key), -1).reshape(-1, len(sweep[key]))
    if not _is_words(sweep[key]):
        curves = curves[:, np.argsort(sweep[key])]

    second = "delivered_rate" if "delivered_rate" in outcome.columns else "pu_rate"
    shown, legend_rows = curves[:_MOST_CURVES], -(-min(len(curves), _MOST_CURVES) // 3)
    with drawing(11.5, 6.8 + 0.2 * legend_rows) as figure:
        panels = figure.subplots(2, 3)
        rates, levels, many = panels[0], panels[1], outcome.draws > 1
        for axes, name in zip(rates, ("cu_rate", second), strict=False):
            measured = mean_of(outcome, f"{name}_measured").value
            _draw(axes, outcome, key, shown, mean_of(outcome, name), measured)
            axes.set_ylabel(when(many, "mean ") + wording.heading(name))
        unserved = outcome.flags("outage") | outcome.flags("unstable")
        _draw(rates[2], outcome, key, shown, fraction_of(outcome, unserved), None)
        rates[2].set(ylabel="PU outage probability", ylim=(-0.03, 1.03))
        for axes, name in zip(levels, ("cu_sinr", "pu_sinr", "first_hop_sinr"), strict=True):
            predicted, measured = (to_db(median_of(outcome, name + x)) for x in ("", "_measured"))
            _draw(axes, outcome, key, shown, Mean(predicted, *[np.nan * predicted] * 2), measured)
            axes.set_ylabel(when(many, "median ") + wording.heading(name))
        notes = [
            literal(wording.title(outcome)) + when(outcome.validated, f": {outcome.verdict}"),
            when(outcome.draws > 1, "bands: 95 % intervals"),
            when(outcome.validated, "markers are measured"),
            when(len(curves) > _MOST_CURVES, f"the first {_MOST_CURVES} of {len(curves):,} curves"),
        ]
        figure.suptitle("; ".join(filter(None, notes)))
        if len(sweep) > 1:
            figure.legend(
                *rates[2].get_legend_handles_labels(), loc="outside lower center", ncols=3
            )
    return figure


def _draw(
    axes: Axes, outcome: Outcome, key: str, curves: Indices, mean: Mean, measured: Real | None
) -> None:
    values = outcome.scenario.sweep[key]
    for index, curve in enumerate(curves):
        others = (f"{k} = {value}" for k, value in outcome.labels[curve[0]].items() if k != key)
        label, style = literal(", ".join(others)), series(index, markevery=1 + len(curve) // 30)
        simulated = outcome.validated and measured is not None
        value, low, high = (part[curve] for part in mean)
        if _is_words(values):
            x = np.arange(len(curve)) + 0.8 * ((index + 0.5) / len(curves) - 0.5)
            bars: dict[str, Any] = {
                "color": style["color"],
                "hatch": _HATCHES[index % len(_HATCHES)],
                "alpha": 0.5,
            }
            axes.bar(
                x, np.where(np.isfinite(value), value, 0), 0.8 / len(curves), label=label, **bars
            )
            axes.vlines(x, low, high, color="k", linewidth=0.8)
        else:
            x = np.array([outcome.settings[point][key] for point in curve])
            axes.plot(x, value, **(series(index, marker="") if simulated else style), label=label)
            axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
        if simulated and measured is not None:
            axes.plot(x, measured[curve], **series(index, linestyle=""))
    bottom, top = axes.get_ylim()
    if top - bottom < _LEAST_SPAN:  # or a flat line would be all noise
        axes.set_ylim((bottom + top - _LEAST_SPAN) / 2, (bottom + top + _LEAST_SPAN) / 2)
    _label_x(axes, key, values, [literal(outcome.labels[point][key]) for point in curves[0]])


def _label_x(axes: Axes, key: str, values: list[Any], words: list[str]) -> None:
    unit = unit_of(key)
    axes.set_xlabel(key + when(unit not in ("1", key), f" ({unit})"))
    if _is_words(values):
        axes.set_xticks(range(len(words)), words, rotation=30, ha="right", rotation_mode="anchor")
        return
    least = min((value for value in values if value > 0), default=np.inf)
    if (
        unit != "dB"
        and min(values) >= 0
        and _LOGARITHMIC_SPAN * least < max(values)
        and key != "seed"
    ):
        if min(values) > 0:
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=least)
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _is_words(values: list[Any]) -> bool:
    return any(isinstance(value, str) for value in values)
