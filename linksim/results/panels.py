"""The panels of a result's picture. Each draws on the axes that it is given."""

import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from linksim.basics.arrays import Real, to_db
from linksim.model.checks import DISAGREE, subcarrier_column
from linksim.model.findings import Average, Pooled
from linksim.model.link_quantities import ECHOES, QUANTITIES, TERM_LABELS, quantity
from linksim.model.outcome import Outcome
from linksim.results import wording
from linksim.results.style import COLOURS, legend_below, series
from linksim.results.wording import when

_LEVELS = ("pu_sinr", "cu_sinr", "first_hop_sinr", "cbs_power")
_FLOOR_DB = -100
_MOST_DRAWS_SHOWN = 500


def agreement(outcome: Outcome, axes: Axes) -> None:
    ending, reference = _reference(outcome)
    for index, name in compared(outcome):
        predicted, measured = (_first_draws(outcome, name + x) for x in (ending, "_measured"))
        axes.plot(predicted, measured, **series(index, linestyle=""), label=_label(name))
    low, high = min(axes.get_xlim() + axes.get_ylim()), max(axes.get_xlim() + axes.get_ylim())
    axes.plot([low, high], [low, high], color="0.6", linewidth=0.8, zorder=1)
    axes.set(
        title=f"Measured against {reference}", xlabel=f"{reference} (dB)", ylabel="measured (dB)"
    )
    legend_below(axes)


def gaps(outcome: Outcome, axes: Axes) -> None:
    runs, levels = np.arange(min(outcome.runs, _MOST_DRAWS_SHOWN)), compared(outcome)
    ending, reference = _reference(outcome)
    faint = np.clip(20 / len(runs), 0.05, 1)
    for column, (index, name) in enumerate(levels):
        predicted = _first_draws(outcome, name + ending)
        gap, low, high = (
            _first_draws(outcome, f"{name}_{x}") - predicted for x in ("measured", "low", "high")
        )
        place = column + (0.7 * (runs / runs[-1] - 0.5) if outcome.runs > 1 else runs)
        axes.vlines(place, low, high, color=series(index)["color"], linewidth=0.8, alpha=faint)
        axes.plot(place, gap, **series(index, linestyle="", markersize=2 + 2 * faint))
        refuted = outcome.words(f"{name}_verdict")[runs] == DISAGREE
        axes.plot(place[refuted], gap[refuted], "kx", markersize=9)
    axes.axhline(0, color="0.4", linewidth=0.8)
    axes.set_xticks(range(len(levels)), [_label(q).replace(" ", "\n") for _, q in levels])
    axes.set_xlim(-0.5, len(levels) - 0.5)
    title = "Gaps and their intervals" + when(outcome.verdict == DISAGREE, " (×: disagree)")
    title += when(outcome.runs > len(runs), f", first {len(runs)} draws")
    axes.set(title=title, ylabel=f"measured − {reference} (dB)")


def convergence(outcome: Outcome, run: int, axes: Axes) -> None:
    symbols, precision = outcome.columns["convergence_symbols"][run], outcome.scenario.precision_db
    ending, reference = _reference(outcome)
    for index, name in converging(outcome):
        gap = _db(outcome, f"{name}_convergence")[run] - _db(outcome, name + ending)[run]
        axes.semilogx(symbols, gap, **series(index), label=_label(name))
    axes.axhspan(-precision, precision, color="0.92", zorder=0, label=f"±{precision:g} dB")
    title = "Convergence" + when(outcome.runs > 1, f" (draw {run})")
    axes.set(title=title, xlabel="symbols so far", ylabel=f"measured − {reference} (dB)")
    legend_below(axes)


def subcarriers(outcome: Outcome, run: int, axes: Axes) -> None:
    for index, name in _levels(outcome):
        column = subcarrier_column(name)
        if {column, f"{column}_measured"}.isdisjoint(outcome.columns):
            continue
        count = outcome.scenario.ofdm.subcarriers or 1
        predicted, measured, low, high = (
            _db(outcome, column + x)[run] * np.ones(count)
            for x in ("", "_measured", "_low", "_high")
        )
        line, markers = series(index, marker=""), series(index, linestyle="", markersize=3)
        if np.isfinite(predicted).any():
            axes.plot(predicted, **line, label=_label(name))
            axes.plot(measured, **markers)
        elif np.isfinite(measured).any():
            axes.plot(measured, **markers, label=_label(name))
        axes.vlines(range(count), low, high, color=series(index)["color"], linewidth=0.5)
    title = "Subcarriers" + when(outcome.runs > 1, f" (draw {run})")
    title += when(outcome.validated, ": markers are measured")
    axes.set(title=title, xlabel="subcarrier", ylabel="SINR (dB)")
    legend_below(axes)


def budget(outcome: Outcome, run: int, receiver: str, axes: Axes) -> None:
    terms = [
        (TERM_LABELS[term] + when(term == ECHOES, " (size)"), column)
        for at, term, column in outcome.budget_terms
        if at == receiver and abs(outcome.columns[column][run]) > 10 ** (_FLOOR_DB / 10)
    ]
    predicted, measured = (
        to_db(np.abs([outcome.numbers(column + suffix)[run] for _, column in terms]))
        for suffix in ("", "_measured")
    )
    labels, base = [label for label, _ in terms], 10 * np.floor(predicted.min(initial=0) / 10 - 0.3)
    axes.barh(labels, predicted - base, left=base, color="#A8CCE4", height=0.6, label="predicted")
    if outcome.validated:
        axes.plot(measured, labels, "kD", markersize=4, label="measured")
    axes.invert_yaxis()
    axes.set(title=f"Budget: {receiver}", xlabel="power over the noise (dB)")
    legend_below(axes)


def constellation(outcome: Outcome, run: int, user: str, axes: Axes) -> None:
    points = 2 * outcome.columns[f"{user}_constellation"][run]
    size = round(outcome.scenario.constellation_size**0.5)
    axes.plot(points.real, points.imag, ".", color=COLOURS[0], markersize=2, alpha=0.6)
    levels = np.arange(1 - size, size, 2)
    axes.plot(*(x.ravel() for x in np.meshgrid(levels, levels)), "k+", markersize=4)
    rate = outcome.columns[f"{user}_ser_measured"][run]
    axes.set(title=f"{user.upper()}: symbol error rate {rate:.2g}", aspect="equal")
    axes.set(xlabel="in-phase (levels)", ylabel="quadrature (levels)")


def rates(outcome: Outcome, axes: Axes) -> None:
    names = [name for name in ("pu_rate", "cu_rate") if name in wording.shown(outcome)]
    ending, source = ("_measured", "measured") if outcome.validated else ("", "predicted")
    if outcome.runs == 1:
        heights = [outcome.columns[name + ending][0] for name in names]
        axes.bar_label(axes.bar([*map(_label, names)], heights, color=COLOURS[:2]), fmt="%.3f")
        axes.set(ylabel=f"{source} rate (bpcu)")
        return
    for index, name in enumerate(names):
        values = outcome.columns[name + ending]
        axes.ecdf(values[np.isfinite(values)], **series(index, marker=""), label=_label(name))
    axes.set(xlabel=f"{source} rate (bpcu)", ylabel="fraction of the draws below")
    legend_below(axes)


def nothing_served(outcome: Outcome, axes: Axes) -> None:
    words = textwrap.fill(wording.why_unserved(outcome, 0), 45)
    axes.text(0.5, 0.5, words, ha="center", va="center", parse_math=False)
    axes.set_axis_off()


def compared(outcome: Outcome) -> list[tuple[int, str]]:
    """The levels that have a value to set their measurement against, each with its style."""
    return _with_values(outcome, _reference(outcome)[0])


def converging(outcome: Outcome) -> list[tuple[int, str]]:
    return [(i, name) for i, name in compared(outcome) if f"{name}_convergence" in outcome.columns]


def _reference(outcome: Outcome) -> tuple[str, str]:
    """Its columns' ending, and its name. Parts without a formula have only the ideal link."""
    if wording.has_ideal(outcome) and not _with_values(outcome, ""):
        return "_ideal", "ideal link"
    return "", "predicted"


def _with_values(outcome: Outcome, ending: str) -> list[tuple[int, str]]:
    levels = _levels(outcome)
    return [(i, x) for i, x in levels if np.isfinite(_first_draws(outcome, x + ending)).any()]


def _levels(outcome: Outcome) -> list[tuple[int, str]]:
    shown = wording.shown(outcome)
    return list(enumerate(name for name in shown if name in _LEVELS or name not in QUANTITIES))


def _label(name: str) -> str:
    return quantity(name).label


def _db(outcome: Outcome, column: str) -> Real:
    levels = to_db(outcome.numbers(column))
    return np.where(levels > _FLOOR_DB, levels, np.nan)


def _first_draws(outcome: Outcome, column: str) -> Real:
    return _db(outcome, column)[:_MOST_DRAWS_SHOWN]


def average(name: str, check: Average, axes: Axes) -> None:
    scale = to_db if quantity(name).kind in ("sinr", "power") else np.asarray
    formula, mean, low, high = scale(np.array(check[:4]))
    reach = np.abs([[mean - low], [high - mean]])
    axes.errorbar([0], [mean], reach, **series(0, linestyle=""), capsize=3, label="simulation")
    if check.verdict:
        label = f"{check.bound} bound" if check.bound else "formula"
        axes.axhline(formula, color=COLOURS[1], label=label)
    axes.set(ylabel=wording.average_heading(name), xticks=[], title=check.verdict)
    axes.set_xlabel(f"{check.draws:,.0f} {when(check.tilted, 'tilted ')}draws")
    axes.margins(y=0.3)
    legend_below(axes)


def pooled(checks: Mapping[str, Pooled], axes: Axes) -> None:
    checks = {name: check for name, check in checks.items() if not np.isnan(check.gap_db)}
    for row, check in enumerate(checks.values()):
        axes.hlines(row, check.low, check.high, color=COLOURS[0])
        axes.plot(check.gap_db, row, **series(0))
        if check.verdict == DISAGREE:
            axes.plot(check.gap_db, row, "kx", markersize=9)
    axes.axvline(0, color="0.4", linewidth=0.8)
    axes.set_yticks(range(len(checks)), [quantity(name).label for name in checks])
    axes.invert_yaxis()
    axes.set(title="Pooled over the draws", xlabel="measured − predicted (dB)")
