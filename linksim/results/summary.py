"""Many runs in a few tables: means at each sweep point, and the checks that did not agree."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from linksim.model.outcome import Outcome
from linksim.model.quantities import DISAGREE, INCONCLUSIVE, QUANTITIES, quantity
from linksim.results import wording
from linksim.results.means import fraction_of, mean_of, median_of
from linksim.results.page import Table
from linksim.results.wording import when

Column = tuple[str, list[str]]
"""A title, and a cell for each sweep point."""

_MOST_POINTS, _MOST_CHECKS, _MOST_FAILURES = 200, 20, 5
_RATES = ("cu_rate", "pu_rate", "delivered_rate")
_LEVELS = ("pu_sinr", "cu_sinr", "block_error_rate", "pu_ber", "cu_ber")
_EVENTS = ("outage", "unstable", "ran_away", "target_missed", "power_exceeded")


def summarize(outcome: Outcome) -> Iterator[str | Table]:
    many = outcome.draws > 1
    yield _by_point(outcome, [*_rates(outcome), *_events(outcome)])
    yield "Rates are in bpcu" + when(many, ": means with outage as 0, and 95 % intervals") + "."
    yield ""
    yield _by_point(outcome, list(_levels(outcome)))
    if many:
        yield "These are medians over the draws that are served."
    if (hidden := len(outcome.settings) - _MOST_POINTS) > 0:
        yield f"... and {wording.count(hidden, 'more point')}. Save them all with -o."
    if notes := list(_notes(outcome)):
        yield from ["", *notes]
    if outcome.validated:
        yield from _unsettled(outcome)


def _by_point(outcome: Outcome, columns: list[Column]) -> Table:
    titles, cells = zip(*columns, strict=True)
    rows = zip(outcome.labels[:_MOST_POINTS], *cells, strict=False)
    sweep = list(outcome.labels[0])
    return Table([*sweep, *titles], [[*at.values(), *row] for at, *row in rows], len(sweep))


def _rates(outcome: Outcome) -> Iterator[Column]:
    def plus_minus(mean: float, high: float = math.nan) -> str:
        spread = when(math.isfinite(high), f" ± {high - mean:.3f}")
        return "-" if math.isnan(mean) else f"{mean:.4f}{spread}"

    for name in (name for name in _RATES if name in outcome.columns):
        mean = mean_of(outcome, name)
        yield quantity(name).label, list(map(plus_minus, mean.value, mean.high))
        if f"{name}_ideal" in outcome.columns:
            ideal = np.where(outcome.served, outcome.columns[f"{name}_ideal"], 0)
            ideal = np.where(outcome.words("failure") == "", ideal, np.nan)
            with_zeros = replace(outcome, columns=outcome.columns | {name: ideal})
            yield "ideal link", list(map(plus_minus, mean_of(with_zeros, name).value))
        if outcome.validated:
            yield "measured", list(map(plus_minus, mean_of(outcome, f"{name}_measured").value))


def _levels(outcome: Outcome) -> Iterator[Column]:
    own = [name for name in _LEVELS if name in outcome.columns or "sinr" in name]
    for name in own + [name for name in outcome.quantities if name not in QUANTITIES]:
        yield wording.heading(name), [wording.number(name, x) for x in median_of(outcome, name)]
        if f"{name}_ideal" in outcome.columns:
            ideal = median_of(outcome, f"{name}_ideal")
            yield "ideal link", [wording.number(name, x) for x in ideal]
        if outcome.validated:
            measured = median_of(outcome, f"{name}_measured")
            yield "measured", [wording.number(name, x) for x in measured]


def _events(outcome: Outcome) -> Iterator[Column]:
    def cell(value: float, low: float, high: float) -> str:
        if outcome.draws == 1:
            return "yes" if value > 0 else "no"
        return f"{value * outcome.draws:,.0f} = {value:.1%} ({low:.1%} to {high:.1%})"

    for name in (name for name in _EVENTS if name == "outage" or outcome.flags(name).any()):
        yield name.replace("_", " "), list(map(cell, *fraction_of(outcome, outcome.flags(name))))


def _notes(outcome: Outcome) -> Iterator[str]:
    if limits := Counter(filter(None, outcome.words("limit"))):
        causes = ", ".join(f"{limit} in {runs:,}" for limit, runs in limits.most_common())
        yield f"The limit in the runs in outage: {causes}."
    for name in outcome.quantities:
        if bounds := set(filter(None, outcome.words(f"{name}_bound"))):
            slack = np.fmin.reduce(outcome.numbers(f"{name}_slack_db"))
            yield f"{name}: {bounds.pop()} bound, whose least slack is {slack:.3f} dB."
        if approximate := int(outcome.flags(f"{name}_approximate").sum()):
            yield f"{name}: the formula is approximate in {wording.count(approximate, 'run')}."
        precision = outcome.numbers(f"{name}_precision_needed_db")
        if np.isfinite(precision).any():
            run = int(np.nanargmax(precision))
            yield f"{name}, {outcome.where(run)}: {wording.remark(outcome, name, run)}."
    failed = np.flatnonzero(outcome.words("failure") != "")
    for run in failed[:_MOST_FAILURES]:
        yield f"{outcome.where(run)}: {wording.why_unserved(outcome, run)}"
    if failed.size:
        yield f"{wording.count(failed.size, 'run')} failed, and the means leave that out."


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
                *wording.check_row(outcome, name, run),
                wording.remark(outcome, name, run),
            ]
            for run, name in checks[:_MOST_CHECKS]
        ]
        yield ""
        yield Table(["run", *wording.CHECK_HEADER, ""], rows)
        if len(checks) > _MOST_CHECKS:
            yield "... and more. --json and -o have them all."
