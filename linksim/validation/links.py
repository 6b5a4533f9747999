"""From a task to its links: the channels, what the CBS knows of them, and its design."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from linksim.basics.arrays import Flags, Indices, ratio
from linksim.basics.columns import Columns
from linksim.channels.modes import mode_channels
from linksim.errors import InputError
from linksim.files import reading
from linksim.model import Channels, Design, Link
from linksim.solver.designs.completion import complete
from linksim.solver.designs.modes import prefers_full_duplex, scheme
from linksim.solver.designs.problem import Problem
from linksim.solver.predictions.linear import loop_gain
from linksim.validation.task import Designer, Task

if TYPE_CHECKING:
    from linksim.simulator.streams import Seeds

_LOOP_GAIN_STEPS = 50


class Designed(NamedTuple):
    """The draws of a task that run in one mode."""

    rows: Indices
    problem: Problem
    link: Link
    outage: Flags
    details: Columns


def design_links(task: Task) -> Iterator[Designed]:
    scenario = task.scenario
    drawn = mode_channels(scenario, task.draws, task.channels)
    if scenario.mode not in ("hybrid", "best"):
        yield _design(task, scenario.mode, np.arange(len(task.draws)), drawn.of(scenario.mode))
        return
    split, whole = drawn.split, drawn.whole
    full = prefers_full_duplex(
        *map(partial(Problem.stated, scenario), ("fd", "hd"), (split, whole))
    )
    for mode, channels, chosen in (("fd", split, full), ("hd", whole, ~full)):
        if (rows := np.flatnonzero(chosen)).size:
            yield _design(task, mode, rows, channels[rows])


def seeds_of(task: Task, rows: Indices) -> "list[Seeds]":
    from linksim.simulator.streams import Seeds

    first = Seeds(task.scenario.seed, 0, pool={})
    return [first._replace(draw=task.draws[row]) for row in rows]


def _design(task: Task, mode: str, rows: Indices, channels: Channels) -> Designed:
    scenario = task.scenario
    air = Link(scenario, mode, channels, Design(wc=0 * channels.hc), task.mean_gains)

    def solve(problem: Problem) -> tuple[Link, Flags]:
        """The CBS designs for the channels that it knows. The air has the true ones."""
        design, outage = _beamformers(task, problem)
        learnt = scenario.pilots.length and scenario.canceller != "none"
        estimate = problem.channels.H if learnt else problem.channels.H_estimate
        estimate = channels.H_estimate if estimate is None else estimate
        true = replace(channels, H_estimate=estimate if mode == "fd" else None)
        return replace(air, channels=true, design=design), outage

    def design_for(known: Channels) -> Designed:
        problem, details = Problem.stated(scenario, mode, known), Columns()
        if scenario.hardware.present:
            from linksim.validation.calibration import calibrate

            problem, details = calibrate(problem, solve, seeds_of(task, rows))
        return Designed(rows, problem, *solve(problem), details)

    if scenario.pilots.length:
        from linksim.simulator.sounding import design_from_pilots

        return design_from_pilots(air, seeds_of(task, rows), design_for)
    if (wanted := scenario.channels.loop_gain) is None:
        return design_for(channels)
    # The design depends on Ĥ, if only a little, so the error's size is found by iteration.
    error, size = channels.H - channels.assumed_loop, np.full(len(rows), 1e-6)
    for _ in range(_LOOP_GAIN_STEPS):
        known = replace(channels, H_estimate=channels.H - size[:, None, None] * error)
        gain = loop_gain(solve(Problem.stated(scenario, mode, known))[0])
        settled = (gain == 0) | np.isclose(gain, wanted, rtol=1e-9, atol=0)
        if settled.all():
            break
        size = np.where(settled, size, np.minimum(size * ratio(wanted, gain), 1e6))
    return design_for(known)


def _beamformers(task: Task, problem: Problem) -> tuple[Design, Flags]:
    given = task.design
    if task.job.designer is not None:
        given = _apply(task.job.designer, problem)
    if given is None:
        solution = scheme(problem).solve()
        return solution.design, solution.outage
    return complete(problem, given), np.zeros(len(problem.pc), bool)


def _apply(designer: Designer, problem: Problem) -> Design:
    channels, name = problem.channels, getattr(designer, "__name__", "given")
    shape = (problem.scenario.protocol, 1, channels.tx_antennas, channels.rx_antennas, None)
    designs = []
    for draw in range(len(channels.h0)):
        try:
            design = designer(channels[[draw]][0])  # a copy, which the function may change
        except Exception as error:
            message = f"The design function {name} raised {type(error).__name__}: {error}"
            raise InputError(message) from error
        if not isinstance(design, Design):
            raise InputError(f"The design function {name} should return a linksim.Design.")
        designs.append(vars(reading.design_from_arrays(vars(design), *shape)))
    filled = [key for key, value in designs[0].items() if value is not None]
    return Design(**{key: np.concatenate([each[key] for each in designs]) for key in filled})
