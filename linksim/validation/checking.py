"""Simulating a batch of links and checking every prediction against it."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from linksim.basics.arrays import Indices, Real
from linksim.basics.columns import Columns, gather, place
from linksim.model.checks import DISAGREE, subcarrier_column
from linksim.model.findings import FEWEST_POOLED
from linksim.model.link_quantities import budget_column
from linksim.model.measurement import FEWEST_BATCHES, Measurement
from linksim.scenario import Hardware, Scenario
from linksim.simulator.experiments.budget import measure_budget
from linksim.simulator.experiments.measuring import measure
from linksim.simulator.parts.limiter import ran_away
from linksim.simulator.setup import Setup
from linksim.statistics.jackknife import FEWEST_SAMPLES, GROUPS
from linksim.validation import subcarriers
from linksim.validation.averages.values import INDEPENDENT_SYMBOLS
from linksim.validation.estimates import convergence, estimate_all
from linksim.validation.judging import Effort, judge_all
from linksim.validation.pooling.gaps import gap_columns
from linksim.validation.task import FALSE_ALARM, Task
from linksim.validation.verdicts import Claim

__all__ = ["FALSE_ALARM", "check", "measured_budget", "planned_lengths"]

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


def check(setup: Setup, claims: Mapping[str, Claim], task: Task) -> Columns:
    """Simulate each draw until it is settled or the plan ends."""
    lengths = planned_lengths(setup.link.scenario)
    # Bonferroni: every check, at every look, takes an equal part of the false alarms.
    alpha = task.job.false_alarm(task.job_draws) / (task.job_runs * len(claims) * len(lengths))
    constellations = task.keeps_runs and task.job_runs <= _MOST_DRAWS_WITH_CONSTELLATIONS
    columns: Columns = {}
    wanted = np.zeros(len(setup))
    for symbols in lengths:
        due = np.flatnonzero(wanted <= symbols if symbols < lengths[-1] else np.isfinite(wanted))
        if due.size:
            runs = _measure(setup[due], symbols, constellations)
            look = _look(setup[due], _picked(claims, due), runs, alpha)
            # Which draws get a later look depends on their samples, and that would bias a mean.
            if task.is_summed and symbols == lengths[0]:
                look |= _gap_columns(setup, claims, runs, symbols, task.job_draws)
            place(columns, len(setup), due, look)
            wanted[due] = _still_wanted(look, list(_of_whole_draws(claims)))
    return columns


def measured_budget(setup: Setup, symbols: Sequence[float]) -> Columns:
    def row(draw: int) -> Columns:
        budget = measure_budget(setup[[draw]], int(symbols[draw]))
        return {
            f"{budget_column(receiver, term)}_measured": np.array([power])
            for receiver, terms in budget.items()
            for term, power in terms.items()
        }

    return gather(len(setup), (([draw], row(draw)) for draw in range(len(setup))))


def _of_whole_draws(claims: Mapping[str, Claim]) -> dict[str, Claim]:
    """Without those that have a value for each subcarrier."""
    return {name: claim for name, claim in claims.items() if claim.predicted.ndim == 1}


def _still_wanted(look: Columns, names: list[str]) -> Real:
    """The length to try next, without its safety margin; infinite for a draw that is settled."""
    needed = np.fmax.reduce([look[f"{name}_symbols_needed"] for name in names])
    refuted = np.any([look[f"{name}_verdict"] == DISAGREE for name in names], axis=0)
    return np.where(refuted | np.isnan(needed), np.inf, needed / 2)


def _measure(setup: Setup, symbols: int, constellations: bool = False) -> list[Measurement]:
    """The run; and with hardware its twin, which has Gaussian noise instead."""
    runs = [measure(setup, symbols, constellations=constellations)]
    if setup.link.scenario.hardware.present and not setup.extensions.chains:
        runs.append(measure(setup.changed(hardware=Hardware()), symbols))
    return runs


def _gap_columns(
    setup: Setup, claims: Mapping[str, Claim], runs: list[Measurement], symbols: int, draws: int
) -> Columns:
    """A run that is too short for batches is repeated on lanes, which are independent."""
    columns = gap_columns(setup, runs, claims)
    batches = np.count_nonzero(runs[0].readings["cbs_power"].sums[..., 0], axis=1)
    short = np.flatnonzero(batches == 1)
    if short.size and draws >= FEWEST_POOLED and symbols >= FEWEST_SAMPLES:
        again, pending = setup[short].changed(lanes=GROUPS), _picked(claims, short)
        place(columns, len(setup), short, gap_columns(again, _measure(again, symbols), pending))
    return columns


def _picked(claims: Mapping[str, Claim], draws: Indices) -> dict[str, Claim]:
    return {name: claim.of(draws) for name, claim in claims.items()}


def _look(
    setup: Setup, claims: Mapping[str, Claim], runs: list[Measurement], alpha: float
) -> Columns:
    link, whole, run = setup.link, _of_whole_draws(claims), runs[0]
    estimates, *twins = (estimate_all(link, each, alpha, setup.users_relay) for each in runs)

    columns = {"symbols_simulated": run.symbols, "time_share": run.time_share, **convergence(run)}
    columns[INDEPENDENT_SYMBOLS] = run.symbols / run.correlation_length
    columns |= {f"{user}_constellation": points for user, points in run.constellations.items()}
    if setup.may_run_away:
        power = estimates["cbs_power"].measured
        columns["ran_away"] = ran_away(link, power, setup.extensions.in_the_loop)
    effort = Effort(run.time_share, run.symbols, run.correlation_length)
    columns |= judge_all(link, whole, estimates, twins[0] if twins else {}, effort)
    _check_subcarriers(columns, claims, runs, alpha)
    if setup.extensions and (link.scenario.lanes or FEWEST_BATCHES) < FEWEST_BATCHES:
        _blame_the_lanes(columns, whole)
    for name in whole if run.overflowed.any() else ():
        for field, value in _AFTER_OVERFLOW.items():
            columns[f"{name}_{field}"][run.overflowed] = value
    return columns


def _check_subcarriers(
    columns: Columns, claims: Mapping[str, Claim], runs: list[Measurement], alpha: float
) -> None:
    for name, reading in runs[0].readings.items():
        if reading.has_subcarriers and name in claims:
            claim, readings = claims.get(subcarrier_column(name)), [x.readings[name] for x in runs]
            subcarriers.check_each(columns, name, claim, readings, alpha)


def _blame_the_lanes(columns: Columns, names: Iterable[str]) -> None:
    """No number of symbols would give an interval."""
    reason = f"with your parts or meters, an interval takes at least {FEWEST_BATCHES} lanes"
    for name in names:
        short = np.isfinite(columns[f"{name}_symbols_needed"])
        columns[f"{name}_reason"][short], columns[f"{name}_symbols_needed"][short] = reason, np.nan
