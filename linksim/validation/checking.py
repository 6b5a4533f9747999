"""Simulating a batch of links and checking every prediction against it."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from linksim.basics.arrays import Real
from linksim.basics.columns import Columns, gather, place
from linksim.model import Link
from linksim.model.quantities import DISAGREE, budget_column
from linksim.scenario import Hardware, Scenario
from linksim.simulator.budget import measure_budget
from linksim.simulator.measuring import Measurement, measure
from linksim.simulator.radio import ran_away
from linksim.simulator.streams import Seeds
from linksim.validation.estimates import convergence, estimate_all
from linksim.validation.judging import Effort, judge_all
from linksim.validation.verdicts import Claim

FALSE_ALARM = 1e-3
"""The chance that a whole job of correct formulas has a check that disagrees."""

_GROWTH = 4
_FIRST_LOOK_AT_1_DB = 1000
_MOST_DRAWS_WITH_CONSTELLATIONS = 32
_AFTER_OVERFLOW = {
    "verdict": DISAGREE,
    "reason": "is finite, but the simulated signals grew without bound",
    **dict.fromkeys(("measured", "low", "high", "symbols_needed"), np.nan),
}


def planned_lengths(scenario: Scenario) -> list[int]:
    """The lengths at which a verdict may be taken. They are fixed before any sample is seen."""
    if scenario.symbols != "auto":
        return [scenario.symbols]
    first = max(_FIRST_LOOK_AT_1_DB, round(_FIRST_LOOK_AT_1_DB / scenario.precision_db**2))
    looks = max(0, math.ceil(math.log(scenario.max_symbols / first, _GROWTH)))
    return [first * _GROWTH**look for look in range(looks)] + [scenario.max_symbols]


def check(link: Link, claims: Mapping[str, Claim], seeds: Sequence[Seeds], runs: int) -> Columns:
    """Simulate each draw until it is settled or the plan ends. `runs` counts the whole job's."""
    lengths = planned_lengths(link.scenario)
    # Bonferroni: every check, at every look, takes an equal part of the false alarms.
    alpha = FALSE_ALARM / (runs * len(claims) * len(lengths))
    columns: Columns = {}
    wanted = np.zeros(len(seeds))
    for symbols in lengths:
        due = np.flatnonzero(wanted <= symbols if symbols < lengths[-1] else np.isfinite(wanted))
        if due.size:
            pending = {name: claim.of(due) for name, claim in claims.items()}
            look = _look(
                link[due], pending, [seeds[draw] for draw in due.tolist()], symbols, alpha, runs
            )
            place(columns, len(seeds), due, look)
            wanted[due] = _still_wanted(look, list(claims))
    return columns


def measured_budget(link: Link, seeds: Sequence[Seeds], symbols: Sequence[float]) -> Columns:
    def row(draw: int) -> Columns:
        budget = measure_budget(link[draw], seeds[draw], int(symbols[draw]))
        return {
            f"{budget_column(receiver, term)}_measured": np.array([power])
            for receiver, terms in budget.items()
            for term, power in terms.items()
        }

    return gather(len(seeds), (([draw], row(draw)) for draw in range(len(seeds))))


def _still_wanted(look: Columns, names: list[str]) -> Real:
    """The length to try next, without its safety margin; infinite for a draw that is settled."""
    needed = np.fmax.reduce([look[f"{name}_symbols_needed"] for name in names])
    refuted = np.any([look[f"{name}_verdict"] == DISAGREE for name in names], axis=0)
    return np.where(refuted | np.isnan(needed), np.inf, needed / 2)


def _look(
    link: Link,
    claims: Mapping[str, Claim],
    seeds: Sequence[Seeds],
    symbols: int,
    alpha: float,
    job_runs: int,
) -> Columns:
    def simulate(links: Link) -> list[Measurement]:
        return [measure(links[draw], each, symbols) for draw, each in enumerate(seeds)]

    runs, twins = simulate(link), {}
    estimates = estimate_all(link, runs, alpha)
    if link.scenario.hardware.present:
        twins = estimate_all(link, simulate(link.changed(hardware=Hardware())), alpha)

    share, lengths, memory = np.array(
        [(run.time_share, run.symbols, run.correlation_length) for run in runs]
    ).T
    columns = {"symbols_simulated": lengths, "time_share": share, **convergence(runs)}
    if twins and link.mode == "fd" and link.design.A is not None:
        columns["ran_away"] = ran_away(link, estimates["cbs_power"].measured)
    columns |= judge_all(link, claims, estimates, twins, Effort(share, lengths, memory))
    if overflowed := [draw for draw, run in enumerate(runs) if run.overflowed]:
        for name in claims:
            for field, value in _AFTER_OVERFLOW.items():
                columns[f"{name}_{field}"][overflowed] = value
    if job_runs <= _MOST_DRAWS_WITH_CONSTELLATIONS:
        for user in runs[0].constellations:
            columns[f"{user}_constellation"] = np.array([run.constellations[user] for run in runs])
    return columns
