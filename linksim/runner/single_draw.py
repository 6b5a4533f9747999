"""Looking inside a plan of one point: its channels, and the samples of one of its draws."""

import numbers

import numpy as np

from linksim.basics import limits
from linksim.basics.arrays import Complex
from linksim.channels.modes import mode_channels
from linksim.errors import InputError
from linksim.model import Channels
from linksim.runner.plan import Plan
from linksim.solver.predictions.linear import loop_gain
from linksim.validation.links import design_links, seeds_of
from linksim.validation.task import Task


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
    return Channels(**{name: np.concatenate([part[name] for part in parts]) for name in filled})


def signals_of(plan: Plan, draw: int, start: int, length: int, impulse: bool) -> dict[str, Complex]:
    from linksim.simulator.recording import record
    from linksim.validation.checking import planned_lengths

    _refuse_sweep(plan)
    ranges = (("draw", draw, 0, plan.draws - 1), ("start", start, 0, limits.SYMBOLS))
    for name, value, least, most in (*ranges, ("length", length, 1, limits.SYMBOLS)):
        if not isinstance(value, numbers.Integral) or not least <= value <= most:
            raise InputError(
                f"{name} should be a whole number from {least} to {most:,}, not {value}."
            )
    _, tx, rx = plan.inputs.shape(plan.scenario)
    limits.require_memory(64 * length * (tx + rx + 2), "The trace", "Ask for a shorter length.")

    task = next(task for task in plan.tasks() if draw in task.draws)
    task = task.only(task.draws.index(draw))
    designed = next(design_links(task))
    if designed.outage[0] or loop_gain(designed.link)[0] >= 1:
        state = "is in outage" if designed.outage[0] else "has a loop that oscillates"
        raise InputError(f"Draw {draw} {state}, so there is nothing to trace. solve says why.")
    seeds, symbols = seeds_of(task, designed.rows)[0], planned_lengths(plan.scenario)[0]
    return record(designed.link[0], seeds, symbols, range(start, start + length), impulse)


def _refuse_sweep(plan: Plan) -> None:
    if plan.scenario.sweep:
        raise InputError("This needs a single point, and the scenario has a sweep. Remove [sweep].")
