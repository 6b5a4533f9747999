"""What the terminal and the notebook show."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from linksim.outcome import Outcome
from linksim.report import wording
from linksim.report.means import Mean, fraction_of, mean_of
from linksim.report.page import Page, Table
from linksim.report.wording import when
from linksim.terms import AGREE, DISAGREE, ECHOES, INCONCLUSIVE, TERM_LABELS

_MOST_POINTS, _MOST_CHECKS, _MOST_FAILURES = 200, 20, 5


def build_page(outcome: Outcome) -> Page:
    page: Page = [title, ""] if (title := wording.title(outcome)) else []
    page += _one_run(outcome) if outcome.runs == 1 else _many_runs(outcome)
    if outcome.budget_terms and outcome.served.any():
        page += _budget(outcome, int(outcome.served.argmax()))
    if outcome.validated:
        page += ["", _verdict_line(outcome)]
    return page


def _one_run(outcome: Outcome) -> Iterator[str | Table]:
    if not outcome.served[0]:
        yield wording.why_unserved(outcome, 0)
        return
    if outcome.validated:
        names = [name for name in outcome.quantities if outcome.words(f"{name}_verdict")[0]]
        header = ["", "predicted", "measured", "interval", "verdict"]
        yield Table(header, [_check_row(outcome, name, 0) for name in names])
    else:
        names = outcome.quantities
        rows = [[wording.heading(q), wording.number(q, outcome.columns[q][0])] for q in names]
        yield Table(["", "predicted"], rows)

    remarks: dict[str, list[str]] = {}
    for name in names:
        if remark := wording.remark(outcome, name, 0):
            remarks.setdefault(remark, []).append(name)
    notes = [f"{', '.join(which)}: {remark}." for remark, which in remarks.items()]
    if notes := notes + list(_findings(outcome)):
        yield from ["", *notes]


def _findings(outcome: Outcome) -> Iterator[str]:
    if outcome.flags("target_missed")[0]:
        yield f"The design misses the PU's target of {outcome.scenario.pu_target_rate:g} bpcu."
    if outcome.flags("power_exceeded")[0]:
        yield "The design exceeds the CBS's power limit."
    if outcome.flags("ran_away")[0]:
        yield "The loop ran away: saturated hardware broke the cancellation. Back off, or use DF."
    if math.isfinite(gain := outcome.numbers("loop_gain")[0]):
        yield f"The residual loop's gain is {gain:.3g}."
    if math.isfinite(bound := outcome.numbers("pu_rate_bound")[0]):
        yield f"An ideal receiver of both copies would reach {bound:.4f} bpcu."
    if math.isfinite(evm := outcome.numbers("evm_percent")[0]):
        relative = outcome.numbers("equivalent_relative_noise")[0]
        yield f"The measured EVM is {evm:.3g} %. The design is for ε² = {relative:.3g}."


def _check_row(outcome: Outcome, name: str, run: int) -> list[str]:
    values = (wording.number(name, outcome.numbers(x)[run]) for x in (name, f"{name}_measured"))
    verdict = outcome.words(f"{name}_verdict")[run]
    return [wording.heading(name), *values, wording.interval(outcome, name, run), verdict]


def _many_runs(outcome: Outcome) -> Iterator[str | Table]:
    yield _means(outcome)
    if (hidden := len(outcome.settings) - _MOST_POINTS) > 0:
        yield f"... and {wording.count(hidden, 'more point')}. Save them all with -o."
    if outcome.draws > 1:
        yield "Rates are means in bpcu, with outage as 0. Intervals are 95 %, over the draws."
    if exceeded := int(outcome.flags("power_exceeded").sum()):
        yield f"The design exceeds the CBS's power limit in {wording.count(exceeded, 'run')}."
    failed = np.flatnonzero(outcome.words("failure") != "")
    for run in failed[:_MOST_FAILURES]:
        yield f"{outcome.where(run)}: {wording.why_unserved(outcome, run)}"
    if failed.size:
        yield f"{wording.count(failed.size, 'run')} failed, and the means leave that out."
    if outcome.validated:
        yield from _unsettled(outcome)


def _means(outcome: Outcome) -> Table:
    columns = {}
    for name, label in (
        ("cu_rate", "CU rate"),
        ("pu_rate", "PU rate"),
        ("delivered_rate", "delivered"),
    ):
        if name in outcome.columns:
            columns[label] = [_plus_minus(*x) for x in zip(*mean_of(outcome, name), strict=True)]
            if outcome.validated:
                measured = mean_of(outcome, f"{name}_measured").value
                columns[f"{label}, measured"] = [_plus_minus(x) for x in measured]
    for name, label in (
        ("outage", "outage"),
        ("unstable", "unstable"),
        ("ran_away", "ran away"),
        ("target_missed", "target missed"),
    ):
        if name == "outage" or outcome.flags(name).any():
            columns[label] = _fractions(fraction_of(outcome, outcome.flags(name)), outcome.draws)
    rows = zip(outcome.labels[:_MOST_POINTS], *columns.values(), strict=False)
    sweep = outcome.scenario.sweep
    return Table([*sweep, *columns], [[*at.values(), *cells] for at, *cells in rows], len(sweep))


def _plus_minus(mean: float, low: float = math.nan, high: float = math.nan) -> str:
    return "-" if math.isnan(mean) else f"{mean:.4f}" + when(high >= low, f" ± {high - mean:.3f}")


def _fractions(fraction: Mean, draws: int) -> list[str]:
    if draws == 1:
        return ["yes" if value > 0 else "no" for value in fraction.value]
    return [
        f"{value * draws:,.0f} = {value:.1%} ({low:.1%} to {high:.1%})"
        for value, low, high in zip(*fraction, strict=True)
    ]


def _unsettled(outcome: Outcome) -> Iterator[str | Table]:
    checks = [
        (run, name)
        for verdict in (DISAGREE, INCONCLUSIVE)
        for run, name in sorted(
            (run, name)
            for name in outcome.quantities
            for run in np.flatnonzero(outcome.words(f"{name}_verdict") == verdict)[:_MOST_CHECKS]
        )
    ]
    if checks:
        rows = [
            [
                outcome.where(run),
                *_check_row(outcome, name, run),
                wording.remark(outcome, name, run),
            ]
            for run, name in checks[:_MOST_CHECKS]
        ]
        header = ["run", "", "predicted", "measured", "interval", "verdict", ""]
        yield ""
        yield Table(header, rows, labels=2)
        if len(checks) > _MOST_CHECKS:
            yield "... and more. --json and -o have them all."


def _budget(outcome: Outcome, run: int) -> Iterator[str | Table]:
    rows = []
    for receiver, term, column in outcome.budget_terms:
        powers = [outcome.numbers(name)[run] for name in (column, f"{column}_measured")]
        if math.isfinite(powers[0]):
            # Copies that cancel make a negative term, which has no value in dB.
            cells = [f"{x:+.4g} linear" if term == ECHOES else wording.decibels(x) for x in powers]
            rows.append([receiver, TERM_LABELS[term], *cells[: 1 + outcome.validated]])
    yield ""
    yield "Power budget, in dB over the noise" + when(outcome.runs > 1, f" ({outcome.where(run)})")
    yield Table(["at", "source", "predicted", "measured"][: 3 + outcome.validated], rows, labels=2)


def _verdict_line(outcome: Outcome) -> str:
    tally = Counter(v for name in outcome.quantities for v in outcome.words(f"{name}_verdict") if v)
    if not tally:
        return f"{INCONCLUSIVE}: there is no link to check."
    checks = wording.count(tally.total(), "check")
    if outcome.verdict == AGREE:
        return f"{AGREE}: all {checks}."
    counts = ", ".join(f"{tally[v]:,} {v}" for v in (DISAGREE, INCONCLUSIVE, AGREE) if tally[v])
    needed = [outcome.numbers(f"{name}_symbols_needed") for name in outcome.quantities]
    most = np.fmax.reduce(needed, axis=None)
    advice = f" Try symbols = {most:.0f}." if outcome.verdict == INCONCLUSIVE and most > 0 else ""
    if outcome.scenario.symbols == "auto":
        advice = advice.replace("symbols", "max_symbols")
    return f"{outcome.verdict}: of {checks}, {counts}.{advice}"
