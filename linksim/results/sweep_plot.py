"""The pictures of a sweep: the user's closed forms, or else the system's main quantities."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from linksim.basics.arrays import Flags, to_db
from linksim.model.checks import DISAGREE
from linksim.model.findings import Pooled
from linksim.model.measurement import Estimate
from linksim.model.outcome import Outcome
from linksim.model.quantities import Kind
from linksim.results import means, wording
from linksim.results.checks import stated_averages
from linksim.results.curves import MOST_CURVES, Curves
from linksim.results.style import Panel, Picture, drawing, grid, headline, literal, series
from linksim.systems.known import describe

# In inches: a panel's width and height, and the height of a row of the legend.
_LARGE_PANEL = (5.8, 4.4)
_SMALL_PANEL = (3.83, 3.4)
_LEGEND_ROW = 0.2


def plot_sweep(outcome: Outcome) -> Picture:
    if names := list(dict.fromkeys(average.name for average in stated_averages(outcome))):
        curves = Curves(outcome, against_snr=True)
        return _lay_out(curves, [partial(_closed_form, curves, x) for x in names], _LARGE_PANEL, [])

    description = describe(outcome)
    names = description.highlights().swept
    if outcome.draws == 1:
        names = [name for name in names if name not in outcome.catalogue.outages]
    refuted = [name for name in description.shown() if _refuted(outcome, name).any()]
    if refuted and set(refuted).isdisjoint(names):
        names.append(refuted[0])

    notes = []
    if outcome.draws > 1:
        notes.append("bands: 95 % intervals")
    if outcome.validated:
        notes.append("markers are measured")
    if refuted:
        notes.append("×: disagrees")
    curves = Curves(outcome)
    return _lay_out(curves, [_panel(curves, name) for name in names], _SMALL_PANEL, notes)


def _panel(curves: Curves, name: str) -> Panel:
    if name in curves.outcome.catalogue.outages:
        return partial(_outage, curves, name)
    in_db = curves.outcome.quantity(name).kind in wording.IN_DB
    return partial(_level if in_db else _mean, curves, name)


def _refuted(outcome: Outcome, name: str) -> Flags:
    """The sweep points at which a draw's check disagrees, or the pooled one."""
    if outcome.findings:
        pooled = [point.pooled.get(name, Pooled()) for point in outcome.findings]
        return np.array([check.verdict == DISAGREE for check in pooled])
    verdicts = outcome.checks(name).verdict.reshape(-1, outcome.draws)
    return np.asarray((verdicts == DISAGREE).any(axis=1))


def _lay_out(
    curves: Curves, panels: Sequence[Panel], size: tuple[float, float], notes: list[str]
) -> Picture:
    outcome = curves.outcome
    down, across = grid(len(panels))
    width, height = size
    legend_columns = 3 if across > 1 else 2
    legend_rows = math.ceil(len(curves.shown) / legend_columns) if curves.count > 1 else 0
    parts = [headline(wording.title(outcome), outcome.verdict), *notes]
    if curves.count > MOST_CURVES:
        parts.append(f"the first {MOST_CURVES} of {curves.count:,} curves")

    with drawing(width * across, height * down + _LEGEND_ROW * legend_rows) as figure:
        for index, panel in enumerate(panels):
            panel(figure.add_subplot(down, across, index + 1))
        figure.suptitle("; ".join(filter(None, parts)), wrap=True, size=10)
        if legend_rows:
            handles, labels = figure.axes[0].get_legend_handles_labels()
            if handles and isinstance(handles[0], Line2D):
                # A curve's line and its markers are drawn apart, but share one entry.
                handles = [Line2D([], [], **series(index)) for index in range(len(handles))]
            figure.legend(handles, labels, loc="outside lower center", ncols=legend_columns)
    return figure


def _closed_form(curves: Curves, name: str, axes: Axes) -> None:
    """The user's formula as a line, and the mean over the fading as markers."""
    outcome = curves.outcome
    kind = outcome.quantity(name).kind
    checks = means.averages_of(outcome, name)
    values = np.transpose([(x.predicted, x.measured, x.low, x.high) for x in checks])
    formula, *estimate = to_db(values) if kind in wording.IN_DB else values
    simulated = Estimate(*estimate)
    curves.draw(axes, means.exact(formula), simulated, probability=kind == Kind.PROBABILITY)
    axes.set_ylabel(_average_label(outcome, name))

    colour = series(0)["color"] if curves.count == 1 else "0.3"
    bound = checks[0].bound
    legend = {
        f"{bound} bound" if bound else "formula": Line2D([], [], color=colour),
        "simulation": Line2D([], [], **series(0, color=colour, linestyle="")),
    }
    refuted = np.array([check.verdict == DISAGREE for check in checks])
    if marks := curves.cross_out(axes, simulated.measured, refuted):
        legend["disagrees"] = marks[0]
    axes.legend(legend.values(), legend.keys())


def _mean(curves: Curves, name: str, axes: Axes) -> None:
    """A rate has its interval around the line, and a measured error rate at the markers."""
    outcome = curves.outcome
    is_probability = outcome.quantity(name).kind == Kind.PROBABILITY
    line = means.predicted_mean(outcome, name)
    markers = means.measured_mean(outcome, name) if outcome.validated else None
    if markers and is_probability:
        line = means.exact(line.measured)
    elif markers:
        markers = means.exact(markers.measured)
    curves.draw(axes, line, markers, is_probability)
    if markers:
        curves.cross_out(axes, markers.measured, _refuted(outcome, name))
    axes.set_ylabel(_label(outcome, name, "mean"))


def _outage(curves: Curves, name: str, axes: Axes) -> None:
    curves.draw(axes, means.outage_of(curves.outcome, name), None, probability=True)
    axes.set_ylabel(_average_label(curves.outcome, name))


def _level(curves: Curves, name: str, axes: Axes) -> None:
    """An SINR or a power, in dB. Without the runs there is no median."""
    outcome = curves.outcome
    predicted, measured = map(to_db, means.typical(outcome, name, by_median=bool(outcome.runs)))
    curves.draw(axes, means.exact(predicted), means.exact(measured) if outcome.validated else None)
    curves.cross_out(axes, measured, _refuted(outcome, name))
    axes.set_ylabel(_label(outcome, name, "median" if outcome.runs else "mean"))


def _label(outcome: Outcome, name: str, statistic: str) -> str:
    heading = literal(wording.heading(outcome.quantity(name)))
    return f"{statistic} {heading}" if outcome.draws > 1 else heading


def _average_label(outcome: Outcome, name: str) -> str:
    heading = literal(wording.average_heading(outcome, name))
    return f"{heading} probability" if name in outcome.catalogue.outages else heading
