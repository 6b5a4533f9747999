"""Mean rates and outage along a sweep."""

import numpy as np
from matplotlib.axes import Axes

from linksim.arrays import Indices, Real
from linksim.outcome import Outcome
from linksim.report import wording
from linksim.report.labelled import unit_of
from linksim.report.means import Mean, fraction_of, mean_of
from linksim.report.style import Picture, drawing, literal, series
from linksim.report.wording import when

_MOST_CURVES = 24
_LOGARITHMIC_SPAN = 30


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
    with drawing(11.5, 3.7 + 0.2 * legend_rows) as figure:
        panels = figure.subplots(1, 3)
        for axes, name in zip(panels, ("cu_rate", second), strict=False):
            measured = mean_of(outcome, f"{name}_measured").value if outcome.validated else None
            _draw(axes, outcome, key, shown, mean_of(outcome, name), measured)
            axes.set_ylabel(when(outcome.draws > 1, "mean ") + wording.heading(name))
        _draw(panels[2], outcome, key, shown, fraction_of(outcome, ~outcome.served), None)
        panels[2].set_ylabel("PU outage probability")
        notes = [
            literal(wording.title(outcome)),
            when(outcome.draws > 1, "bands: 95 % intervals"),
            when(outcome.validated, "lines: predicted, markers: measured"),
            when(len(curves) > _MOST_CURVES, f"the first {_MOST_CURVES} of {len(curves):,} curves"),
        ]
        figure.suptitle("; ".join(filter(None, notes)))
        if len(sweep) > 1:
            figure.legend(
                *panels[2].get_legend_handles_labels(), loc="outside lower center", ncols=3
            )
    return figure


def _draw(
    axes: Axes, outcome: Outcome, key: str, curves: Indices, mean: Mean, measured: Real | None
) -> None:
    values = outcome.scenario.sweep[key]
    for index, curve in enumerate(curves):
        words = [literal(outcome.labels[point][key]) for point in curve]
        x = words if _is_words(values) else [outcome.settings[point][key] for point in curve]
        others = (f"{k} = {value}" for k, value in outcome.labels[curve[0]].items() if k != key)
        style = series(index, markevery=1 + len(curve) // 30)
        line = style if measured is None else series(index, marker="")
        axes.plot(x, mean.value[curve], **line, label=literal(", ".join(others)))
        axes.fill_between(
            x, mean.low[curve], mean.high[curve], color=style["color"], alpha=0.15, lw=0
        )
        if measured is not None:
            axes.plot(x, measured[curve], **series(index, linestyle=""))
    if not _is_words(values) and 0 < _LOGARITHMIC_SPAN * min(values) < max(values):
        axes.set_xscale("linear" if unit_of(key) == "dB" else "log")
    axes.set_xlabel(key + when(unit_of(key) != "1", f" ({unit_of(key)})"))


def _is_words(values: list[object]) -> bool:
    return any(isinstance(value, str) for value in values)
