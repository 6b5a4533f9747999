"""The tables of checks over many draws, and the line with the job's verdict."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from linksim.basics import limits
from linksim.model.checks import AGREE, DISAGREE, INCONCLUSIVE
from linksim.model.findings import FEWEST_POOLED, Average, Pooled
from linksim.model.link_quantities import quantity
from linksim.model.outcome import Outcome
from linksim.results import wording
from linksim.results.page import Table
from linksim.results.wording import when
from linksim.scenario.tables import MOST_DRAWS

_WORST_FIRST = (DISAGREE, INCONCLUSIVE, AGREE)
_MOST_AVERAGES, _MOST_CHECKS, _MOST_BESIDE_POOLED = 200, 20, 3


def is_pooled(outcome: Outcome) -> bool:
    enough = outcome.draws >= FEWEST_POOLED or not outcome.runs
    return enough and any(point.pooled for point in outcome.findings)


def stated_averages(outcome: Outcome) -> list[tuple[int, str, Average]]:
    """Those with a formula: each one's point, name and check."""
    return [
        (index, name, average)
        for index, point in enumerate(outcome.findings)
        for name, average in point.averages.items()
        if average.verdict
    ]


def check_tables(outcome: Outcome) -> Iterator[str | Table]:
    if is_pooled(outcome):
        yield from _pooled(outcome)
        yield from _single_draws(outcome, (DISAGREE,), _MOST_BESIDE_POOLED)
    elif outcome.validated and outcome.runs > 1:
        yield from _single_draws(outcome, (DISAGREE, INCONCLUSIVE), _MOST_CHECKS)
    if averages := stated_averages(outcome):
        yield from _averages(outcome, averages)


def _pooled(outcome: Outcome) -> Iterator[str | Table]:
    def badness(found: tuple[int, Pooled]) -> tuple[int, float]:
        return _WORST_FIRST.index(found[1].verdict), -np.nan_to_num(abs(found[1].gap_db))

    rows, sweep = [], list(outcome.labels[0])
    for name in dict.fromkeys(name for point in outcome.findings for name in point.pooled):
        found = [(i, x.pooled[name]) for i, x in enumerate(outcome.findings) if name in x.pooled]
        point, check = min(found, key=badness)
        gap, low, high = ("-" if math.isnan(x) else f"{x:+z.3f}" for x in check[:3])
        cells = [gap, _between(low, high), f"{check.draws:,.0f}", check.verdict, _remark(check)]
        rows.append([quantity(name).label, *outcome.labels[point].values(), *cells])
    yield ""
    yield Table(["", *sweep, "gap (dB)", "interval", "draws", "verdict", ""], rows, 1 + len(sweep))
    worst = when(len(outcome.findings) > 1, ", at each quantity's worst point")
    yield f"A gap is measured less predicted, pooled over the draws{worst}."


def _averages(outcome: Outcome, averages: list[tuple[int, str, Average]]) -> Iterator[str | Table]:
    if (hidden := len(averages) - _MOST_AVERAGES) > 0:
        averages = sorted(averages, key=lambda x: _WORST_FIRST.index(x[2].verdict))[:-hidden]
    rows, sweep = [], list(outcome.labels[0])
    for point, name, check in averages:
        formula, mean, low, high = (wording.number(name, x) for x in check[:4])
        draws = f"{check.draws:,.0f}{when(check.tilted, ' tilted')}"
        cells = [formula, mean, _between(low, high), draws, check.verdict, _remark(check)]
        rows.append([wording.average_heading(name), *outcome.labels[point].values(), *cells])
    header = ["", *sweep, "formula", "over the fading", "interval", "draws", "verdict", ""]
    yield ""
    yield Table(header, rows, 1 + len(sweep))
    if hidden > 0:
        yield "... and more. result.averages has them all."


def _between(low: str, high: str) -> str:
    return "-" if low == "-" else f"{low} to {high}"


def _remark(check: Average | Pooled) -> str:
    is_known = 0 < check.draws_needed < MOST_DRAWS
    needed = when(is_known, f"about {check.draws_needed:,.0f} draws would settle it")
    return "; ".join(
        filter(None, [check.reason, needed, when(check.bound, f"{check.bound} bound")])
    )


def _single_draws(outcome: Outcome, verdicts: tuple[str, ...], most: int) -> Iterator[str | Table]:
    checks = [
        (run, name)
        for verdict in verdicts
        for run, name in sorted(
            (run, name)
            for name in outcome.quantities
            for run in np.flatnonzero(outcome.words(f"{name}_verdict") == verdict)[: most + 1]
        )
    ]
    rows = [
        [outcome.where(i), *wording.check_row(outcome, x, i), wording.remark(outcome, x, i)]
        for i, x in checks[:most]
    ]
    if rows:
        yield ""
        yield Table(["run", *wording.CHECK_HEADER, ""], rows)
    if len(checks) > most:
        yield "... and more. --json and -o have them all."


def verdict_line(outcome: Outcome) -> str:
    if is_pooled(outcome):
        kind = "pooled check"
        verdicts = [x.verdict for point in outcome.findings for x in point.pooled.values()]
    else:
        kind = "check"
        verdicts = [x for name in outcome.quantities for x in outcome.words(f"{name}_verdict") if x]
    averages = [average.verdict for *_, average in stated_averages(outcome)]
    kinds = ((verdicts, kind), (averages, "average"))
    checks = " and ".join(wording.count(len(each), noun) for each, noun in kinds if each)
    if not checks:
        served = outcome.served.any() or any(x.counts["served"] for x in outcome.findings)
        return f"{INCONCLUSIVE}: there is no {'formula' if served else 'link'} to check."
    tally = Counter([*verdicts, *averages])
    if outcome.verdict == AGREE:
        every = "all " if tally.total() > 1 else ""
        return f"{AGREE}: {every}{checks}{when(is_pooled(outcome), ', and no draw disagrees')}."
    counts = ", ".join(f"{tally[x]:,} {x}" for x in _WORST_FIRST if tally[x])
    advice = _advice(outcome) if outcome.verdict == INCONCLUSIVE else []
    return f"{outcome.verdict}: of {checks}, {counts}." + when(
        advice, f" Try {' and '.join(advice)}."
    )


def _advice(outcome: Outcome) -> list[str]:
    scenario, advice = outcome.scenario, []
    pooled = [x for point in outcome.findings for x in point.pooled.values()]
    averages = [average.draws_needed for *_, average in stated_averages(outcome)]
    draws = np.fmax.reduce([0, *averages, *(check.draws_needed for check in pooled)])
    is_auto = scenario.channels.draws == "auto"
    if not is_auto and any(needed > 0 for needed in averages):
        advice.append('channels.draws = "auto"')
    elif draws > 0:
        advice.append(f"channels.{when(is_auto, 'max_')}draws = {draws:.0f}")
        advice += ["keep_runs = false"] if scenario.keep_runs and draws > limits.DRAWS else []
    needed = [outcome.numbers(f"{name}_symbols_needed") for name in outcome.quantities]
    symbols = np.fmax.reduce(needed, axis=None, initial=0)
    beyond_draws = [x.verdict == INCONCLUSIVE and math.isnan(x.draws_needed) for x in pooled]
    if symbols > 0 and (not pooled or any(beyond_draws)):
        advice.append(f"{when(scenario.symbols == 'auto', 'max_')}symbols = {symbols:.0f}")
    return advice
