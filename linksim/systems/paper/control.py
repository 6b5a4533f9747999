"""What a user's SimPy process holds: the running link, and the means to change it."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import simpy

from linksim.basics.arrays import Complex
from linksim.errors import InputError, suggestion
from linksim.model import LINKS, Link
from linksim.simulator.air import Process
from linksim.simulator.assembly import own_copy
from linksim.simulator.simulation import Simulation
from linksim.solver.beamforming.problem import Problem
from linksim.systems.paper.theory import theory_of

UserProcess: TypeAlias = Callable[[simpy.Environment, "Control"], Process]

_CHANNELS, _BEAMS = (*LINKS, "H_estimate"), ("A", "w0", "wc", "v")


class Values(dict[str, float]):
    """Numbers by name, which are also its attributes."""

    def __getattr__(self, name: str) -> float:
        if name not in self:
            raise AttributeError(f"there is no {name}. {suggestion(name, self)}")
        return self[name]


class Control:
    """The `network` of a process."""

    def __init__(self, network: Simulation, problem: Problem, latest: Callable[[], Values]) -> None:
        self._network, self._problem, self._latest = network, problem, latest

    @property
    def link(self) -> Link:
        """A copy of the link as it is now."""
        return own_copy(self._network.parts.link)

    @property
    def latest(self) -> Values:
        """The values of the last finished window. Before the first, they are NaN."""
        return self._latest()

    def change(self, **arrays: Any) -> None:
        """Set channels or beamformers from this slot on. All else stays as it is, even Ĥ."""
        link = self._network.parts.link
        channels, design = link.channels, link.design
        if link.mode == "fd" and {"H", "H_estimate"} & set(arrays):
            if link.delay == 0:
                raise InputError("delay = 0 needs an exact Ĥ, so H can't change. Use delay = 1.")
            channels = replace(channels, H_estimate=channels.assumed_loop)
        present = {**channels.arrays, **design.arrays}
        known = {name: present[name] for name in (*_CHANNELS, *_BEAMS) if name in present}
        new = {name: _checked(name, value, known) for name, value in arrays.items()}
        channels = replace(channels, **{name: new[name] for name in _CHANNELS if name in new})
        if beams := {name: new[name] for name in _BEAMS if name in new}:
            # The power and the transmit noise follow the beams, and the combiner follows A.
            given = replace(design, **({"v": None} if "A" in beams else {}) | beams)  # type: ignore[arg-type]
            problem = replace(self._problem, channels=channels)
            design = theory_of(link.scenario).complete(problem, given)
            design = replace(design, windows=link.design.windows)
        self._network.parts.change(replace(link, channels=channels, design=design))


def start(processes: Sequence[UserProcess], env: simpy.Environment, control: Control) -> None:
    for process in processes:
        env.process(_watched(process, env, control))


def checked_processes(processes: Any) -> list[UserProcess]:
    if not isinstance(processes, list | tuple) or not all(map(callable, processes)):
        raise InputError("processes should be a list of generator functions of (env, network).")
    return list(processes)


def _watched(process: UserProcess, env: simpy.Environment, control: Control) -> Process:
    name = getattr(process, "__name__", type(process).__name__)
    try:
        steps = process(env, control)
        if not inspect.isgenerator(steps):
            raise TypeError("it must be a generator, with a line such as: yield env.timeout(500)")
        yield from _events_of(steps)
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"The process {name} failed at slot {env.now:g}. {cause}") from error


def _checked(name: str, value: Any, known: dict[str, Complex]) -> Complex:
    if name not in known:
        raise InputError(f"This link has no {name} to change. {suggestion(name, known)}")
    shape = known[name].shape[1:]
    try:
        given = np.array(value, np.complex128)
    except (TypeError, ValueError):
        raise InputError(f"{name} should be an array of numbers.") from None
    if given.ndim and given.squeeze().shape != np.empty(shape).squeeze().shape:
        raise InputError(f"{name} should have the shape {shape}, not {given.shape}.")
    if not np.isfinite(given).all():
        raise InputError(f"{name} holds a NaN or an infinite number. Give finite ones.")
    return (given.reshape(shape) if given.ndim else np.full(shape, given))[None]


def _events_of(steps: Any) -> Process:
    """SimPy's own complaint about any other yield would point at this file."""
    resume: Callable[[Any], Any] = steps.send
    given: Any = None
    while True:
        try:
            event = resume(given)
        except StopIteration:
            return
        if not isinstance(event, simpy.Event):
            raise TypeError(f"it yields {event!r:.40}, not an event such as env.timeout(100)")
        try:
            resume, given = steps.send, (yield event)
        except Exception as error:
            resume, given = steps.throw, error
