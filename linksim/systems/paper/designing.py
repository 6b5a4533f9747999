"""From a task to its links: the channels, what the CBS knows of them, and its design."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from linksim.basics.arrays import Complex, Flags, Indices, Real
from linksim.basics.columns import Columns
from linksim.channels.modes import mode_channels
from linksim.errors import InputError
from linksim.model import Channels, Design, Link
from linksim.solver.beamforming.completion import powered
from linksim.solver.beamforming.modes import prefers_full_duplex
from linksim.solver.beamforming.problem import Problem
from linksim.systems.paper.design_functions import designs_by
from linksim.systems.paper.loop_error import with_loop_gain
from linksim.systems.paper.theory import theory_of
from linksim.validation.task import Task

if TYPE_CHECKING:
    from linksim.simulator.setup import Setup


class Designed(NamedTuple):
    """The draws of a task that run in one mode."""

    rows: Indices
    problem: Problem
    link: Link
    outage: Flags
    details: Columns
    weights: Real
    """What each draw counts for in a mean over the fading."""


def design_links(task: Task, tilted: bool = False) -> Iterator[Designed]:
    """With `tilted`, deep fades are frequent, and each draw has its weight."""
    scenario = task.scenario
    drawn = mode_channels(scenario, task.draws, task.channels, tilted=tilted)
    if scenario.mode not in ("hybrid", "best"):
        yield _design(
            task, scenario.mode, np.arange(len(task.draws)), drawn.of(scenario.mode), drawn.weights
        )
        return
    split, whole = drawn.split, drawn.whole
    full = prefers_full_duplex(
        *map(partial(Problem.stated, scenario), ("fd", "hd"), (split, whole))
    )
    for mode, channels, chosen in (("fd", split, full), ("hd", whole, ~full)):
        if (rows := np.flatnonzero(chosen)).size:
            yield _design(task, mode, rows, channels[rows], drawn.weights[rows])


def setup_of(task: Task, link: Link, rows: Indices, loop_gains: Real) -> "Setup":
    """A loop that would oscillate gets here only with a user's parts in it, which may tame it."""
    from linksim.simulator.setup import Setup

    if "relay" in task.job.extensions.chains and not link.relays:
        raise InputError(f"mode = {link.mode} relays nothing. Remove parts['relay'].")
    if link.delay == 0 and task.job.extensions.in_the_loop:
        raise InputError("delay = 0 leaves no time for a part in the CBS's loop. Use delay = 1.")
    gains = np.where(loop_gains < 1, loop_gains, 0)
    return Setup(link, task.numbers(rows), gains, task.job.extensions)


def _design(task: Task, mode: str, rows: Indices, channels: Channels, weights: Real) -> Designed:
    scenario, theory, draws = task.scenario, theory_of(task.scenario), task.numbers(rows)
    air = Link(scenario, mode, channels, Design(wc=0 * channels.hc), task.mean_gains)

    def solve(problem: Problem) -> tuple[Link, Flags]:
        """The CBS designs for the channels that it knows. The air has the true ones."""
        design, outage = _beamformers(task, problem)
        learnt = scenario.pilots.length and scenario.canceller != "none"
        estimate = problem.channels.H if learnt else problem.channels.H_estimate
        estimate = channels.H_estimate if estimate is None else estimate
        true = replace(channels, H_estimate=estimate if mode == "fd" else None)
        return replace(air, channels=true, design=design), outage

    def loop_gain(known: Channels) -> Real:
        return theory.loop_gain(solve(Problem.stated(scenario, mode, known))[0])

    known = channels
    if scenario.pilots.length:
        from linksim.simulator.experiments.sounding import estimate_channels

        known = estimate_channels(air, draws)
    elif scenario.channels.loop_gain is not None:
        known = with_loop_gain(channels, scenario.channels.loop_gain, loop_gain)
    problem, details = Problem.stated(scenario, mode, known), Columns()
    if scenario.hardware.present:
        from linksim.systems.paper.calibration import calibrate

        problem, details = calibrate(problem, solve, draws)
    link, outage = solve(problem)
    return Designed(rows, problem, theory.synchronize(link), outage, details, weights)


def _beamformers(task: Task, problem: Problem) -> tuple[Design, Flags]:
    scenario, given, theory = task.scenario, task.design, theory_of(task.scenario)
    if task.job.designer is not None:
        given = designs_by(task.job.designer, _before_the_design(task, problem))
    if given is None:
        solution = theory.solve(problem)
        return solution.design, solution.outage
    wc = given.arrays.get("wc")
    if wc is None and scenario.cognitive_user:
        raise InputError(
            "The design has no wc, the CU's beamformer. Give it, or set cognitive_user = false."
        )
    if wc is not None and not scenario.cognitive_user and wc.any():
        raise InputError("cognitive_user = false has no CU to send to. Leave the design's wc out.")
    given = replace(given, wc=_silence(problem)) if wc is None else given
    return theory.complete(problem, given), np.zeros(len(problem.pc), bool)


def _before_the_design(task: Task, problem: Problem) -> Link:
    """What a design function sees: no beams yet, and the noise of a CBS at full power."""
    design = powered(problem, Design(wc=_silence(problem)), problem.pc)
    return Link(task.scenario, problem.mode, problem.channels, design, task.mean_gains)


def _silence(problem: Problem) -> Complex:
    return np.zeros((len(problem.pc), problem.channels.tx_antennas), complex)
