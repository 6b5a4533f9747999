"""Looking inside a plan of one point: its channels, and the samples of one of its draws."""

import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from linksim.basics import limits
from linksim.basics.arrays import Complex
from linksim.basics.columns import Columns
from linksim.channels.modes import mode_channels
from linksim.errors import InputError
from linksim.model import Channels, Multipath
from linksim.runner.plan import Plan
from linksim.solver.beamforming.problem import Problem
from linksim.systems.paper.designing import design_links, setup_of
from linksim.systems.paper.theory import theory_of
from linksim.validation.task import Task

if TYPE_CHECKING:
    from linksim.simulator.setup import Setup


def channels_of(plan: Plan) -> Channels:
    _refuse_sweep(plan)
    mode = plan.scenario.mode
    if mode in ("hybrid", "best") and plan.scenario.channels.file is None:
        raise InputError(f"mode = {mode} runs on two sets of antennas. Ask for those of fd or hd.")

    def in_use(task: Task) -> Channels:
        if plan.scenario.channels.loop_gain is not None:  # its error is sized by the design
            return next(design_links(task)).link.channels
        return mode_channels(task.scenario, task.draws, task.channels).of(mode)

    parts = [vars(in_use(task)) for task in plan.tasks()]
    filled = [name for name, values in parts[0].items() if values is not None]
    arrays = {name: np.concatenate([part[name] for part in parts]) for name in filled}
    return (Multipath if plan.scenario.ofdm.subcarriers else Channels)(**arrays)


def signals_of(
    plan: Plan, draw: int, start: int, length: int, impulse: bool, processes: Any
) -> dict[str, Complex]:
    from linksim.systems.paper.control import checked_processes
    from linksim.systems.paper.history import samples

    _require_counts(start=(start, 0), length=(length, 1))
    _, tx, rx = plan.inputs.shape(plan.scenario)
    limits.require_memory(64 * length * (tx + rx + 2), "The trace", "Ask for a shorter length.")
    slots = range(start, start + length)
    return samples(*_one_draw(plan, draw), slots, impulse, checked_processes(processes))


def history_of(plan: Plan, draw: int, length: int, window: int, processes: Any) -> Columns:
    from linksim.systems.paper.control import checked_processes
    from linksim.systems.paper.history import history

    _require_counts(length=(length, 1), window=(window, 1))
    limits.require_memory(500 * length / window, "The history", "Use a longer window.")
    return history(*_one_draw(plan, draw), length, window, checked_processes(processes))


def _one_draw(plan: Plan, draw: int) -> "tuple[Setup, Problem]":
    _refuse_sweep(plan)
    _require_counts(draw=(draw, 0), most=plan.draws - 1)
    task = next(task for task in plan.tasks() if draw in task.draws)
    task = task.only(task.draws.index(draw))
    designed = next(design_links(task))
    gain = theory_of(task.scenario).loop_gain(designed.link)
    if designed.outage[0] or (gain[0] >= 1 and not task.job.extensions.in_the_loop):
        state = "is in outage" if designed.outage[0] else "has a loop that oscillates"
        raise InputError(f"Draw {draw} {state}, so there is nothing to trace. solve says why.")
    return setup_of(task, designed.link, designed.rows, gain), designed.problem


def _require_counts(most: int = limits.SYMBOLS, **counts: tuple[Any, int]) -> None:
    for name, (value, least) in counts.items():
        if not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
            raise InputError(
                f"{name} should be a whole number from {least} to {most:,}, not {value}."
            )


def _refuse_sweep(plan: Plan) -> None:
    if plan.scenario.sweep:
        raise InputError("This needs a single point, and the scenario has a sweep. Remove [sweep].")
