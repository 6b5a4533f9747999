"""The pictures of a sweep: the user's closed forms, or else rates, outage, SINRs and errors."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from linksim.basics.arrays import Flags, to_db
from linksim.model.checks import DISAGREE
from linksim.model.findings import PU_OUTAGE, Pooled
from linksim.model.link_quantities import quantity
from linksim.model.outcome import Outcome
from linksim.results import wording
from linksim.results.checks import stated_averages
from linksim.results.curves import MOST_CURVES, Curves
from linksim.results.means import Mean, field_of, mean_of, measured_of, median_of, outage_of
from linksim.results.style import Picture, drawing, literal, series
from linksim.results.wording import when

_LEVELS = ("cu_sinr", "pu_sinr", "first_hop_sinr")
_ERROR_RATES = ("pu_ber", "cu_ber", "block_error_rate")


def plot_sweep(outcome: Outcome) -> Picture:
    if names := list(dict.fromkeys(name for _, name, _ in stated_averages(outcome))):
        curves = Curves(outcome, against_snr=True)
        panels = [partial(_closed_form, curves, name) for name in names]
        return _lay_out(curves, panels, (5.8, 4.4), [])

    curves, shown = Curves(outcome), wording.shown(outcome)
    rates = ("cu_rate", "delivered_rate" if "delivered_rate" in shown else "pu_rate")
    panels = [partial(_mean, curves, name) for name in rates if name in shown]
    if outcome.draws > 1:
        panels.append(partial(_outage, curves))
    levels = [x for x in shown if quantity(x).kind == "sinr" and x not in _LEVELS]
    panels += [partial(_level, curves, name) for name in (*_LEVELS, *levels) if name in shown]
    panels += [partial(_mean, curves, name) for name in _ERROR_RATES if name in shown]
    refuted = [name for name in shown if _refuted(outcome, name).any()]
    if refuted and not set(refuted) & {*rates, *_LEVELS, *levels, *_ERROR_RATES}:
        draw = _level if quantity(refuted[0]).kind == "power" else _mean
        panels.append(partial(draw, curves, refuted[0]))
    notes = [
        when(outcome.draws > 1, "bands: 95 % intervals"),
        when(outcome.validated, "markers are measured"),
        when(refuted, "×: disagrees"),
    ]
    return _lay_out(curves, panels, (3.83, 3.4), notes)


def _refuted(outcome: Outcome, name: str) -> Flags:
    """The sweep points at which a draw's check disagrees, or the pooled one."""
    if outcome.findings:
        return np.array(
            [x.pooled.get(name, Pooled()).verdict == DISAGREE for x in outcome.findings]
        )
    verdicts = outcome.words(f"{name}_verdict").reshape(-1, outcome.draws)
    return np.asarray((verdicts == DISAGREE).any(axis=1))


def _lay_out(
    curves: Curves,
    panels: Sequence[Callable[[Axes], None]],
    size: tuple[float, float],
    notes: list[str],
) -> Picture:
    outcome, across = curves.outcome, min(len(panels), 2 if len(panels) == 4 else 3)
    down, columns = -(-len(panels) // across), 3 if across > 1 else 2
    legend_rows = -(-len(curves.shown) // columns) * (curves.count > 1)
    with drawing(size[0] * across, size[1] * down + 0.2 * legend_rows) as figure:
        for index, panel in enumerate(panels):
            panel(figure.add_subplot(down, across, index + 1))
        title = literal(wording.title(outcome)) + when(outcome.verdict, f": {outcome.verdict}")
        many = when(
            curves.count > MOST_CURVES, f"the first {MOST_CURVES} of {curves.count:,} curves"
        )
        figure.suptitle("; ".join(filter(None, [title, *notes, many])), wrap=True, size=10)
        if curves.count > 1:
            handles, labels = figure.axes[0].get_legend_handles_labels()
            if handles and isinstance(handles[0], Line2D):
                handles = [Line2D([], [], **series(index)) for index in range(len(handles))]
            figure.legend(handles, labels, loc="outside lower center", ncols=columns)
    return figure


def _closed_form(curves: Curves, name: str, axes: Axes) -> None:
    outcome, kind = curves.outcome, quantity(name).kind
    scale = to_db if kind in ("sinr", "power") else np.asarray
    formula, *mean = (
        scale(field_of(outcome, name, x)) for x in ("predicted", "measured", "low", "high")
    )
    curves.draw(axes, Mean.exact(formula), Mean(*mean), probability=kind == "probability")
    axes.set_ylabel(wording.average_heading(name) + when(name == PU_OUTAGE, " probability"))

    checks = [point.averages[name] for point in outcome.findings]
    colour = series(0)["color"] if curves.count == 1 else "0.3"
    bound = checks[0].bound
    key = {
        f"{bound} bound" if bound else "formula": Line2D([], [], color=colour),
        "simulation": Line2D([], [], **series(0, color=colour, linestyle="")),
    }
    refuted = np.array([check.verdict == DISAGREE for check in checks])
    for mark in curves.cross_out(axes, mean[0], refuted):
        key["disagrees"] = mark
    axes.legend(key.values(), key.keys())


def _mean(curves: Curves, name: str, axes: Axes) -> None:
    outcome, is_rare = curves.outcome, quantity(name).kind == "probability"
    measured = measured_of(outcome, name) if outcome.validated else None
    if measured and not is_rare:
        measured = Mean.exact(measured.value)
    line = mean_of(outcome, name)
    curves.draw(axes, Mean.exact(line.value) if measured and is_rare else line, measured, is_rare)
    if measured:
        curves.cross_out(axes, measured.value, _refuted(outcome, name))
    axes.set_ylabel(when(outcome.draws > 1, "mean ") + wording.heading(name))


def _outage(curves: Curves, axes: Axes) -> None:
    curves.draw(axes, outage_of(curves.outcome), None, probability=True)
    axes.set_ylabel("PU outage probability")


def _level(curves: Curves, name: str, axes: Axes) -> None:
    outcome = curves.outcome
    typical = median_of if outcome.runs else lambda *column: mean_of(*column).value
    line, markers = (Mean.exact(to_db(typical(outcome, name + x))) for x in ("", "_measured"))
    curves.draw(axes, line, markers if outcome.validated else None)
    curves.cross_out(axes, markers.value, _refuted(outcome, name))
    kind = when(outcome.draws > 1, "median " if outcome.runs else "mean ")
    axes.set_ylabel(kind + wording.heading(name))
