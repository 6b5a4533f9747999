"""The air between the nodes: the messages that it carries, and the channels to a user."""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np
import simpy

from linksim.basics.arrays import Complex, Flags
from linksim.simulator.compiling import kernel
from linksim.simulator.intrinsics import Vector, as_vector
from linksim.simulator.schedule import Slots
from linksim.simulator.sources import Source

Process = Generator[simpy.Event, Any, None]
Signals = dict[str, Complex]
"""Samples by name, with time on the first axis."""
Listener = Callable[[int, Slots, Signals], None]
"""Is told each burst's first slot, its timing and every signal in it."""


class FromPbs(NamedTuple):
    s0: Complex
    slots: Slots


class FromCbs(NamedTuple):
    t: Complex
    """(Nt, slots)"""
    sc: Complex
    """For the CU's meter, which knows what the CU should have got."""
    intact: Flags | None
    """Likewise for the PU's: whether a real decoder forwarded the right symbol."""


class Air:
    def __init__(self, env: simpy.Environment, listener: Listener | None) -> None:
        self.pbs_to_cbs, self.pbs_to_pu, self.pbs_to_cu = (simpy.Store(env) for _ in range(3))
        self.cbs_to_pu, self.cbs_to_cu = simpy.Store(env), simpy.Store(env)
        self.probe = None if listener is None else simpy.Store(env)
        if listener is not None:
            env.process(self._overhear(env, listener))

    def _overhear(self, env: simpy.Environment, listener: Listener) -> Process:
        assert self.probe is not None
        while True:
            signals: Signals = {}
            for _ in ("CBS", "PU", "CU"):
                slots, reported = yield self.probe.get()
                signals |= reported
            listener(int(env.now), slots, signals)


class StaticPath:
    """y = from_pbs·s0 + from_cbs'·t + n."""

    def __init__(self, from_pbs: complex, from_cbs: Complex, noise: Source, unrolled: bool) -> None:
        self._from_pbs, self._noise = complex(from_pbs), noise
        self._from_cbs = as_vector(from_cbs.conj(), unrolled)

    def receive(self, s0: Complex, t: Complex) -> Complex:
        y = self._noise.take(len(s0))
        _superpose(self._from_pbs, s0, self._from_cbs, t, y)
        return y


class AgeingPath:
    """The same, with coefficients that change from slot to slot: the PBS's, then the CBS's."""

    def __init__(self, coefficients: Source, noise: Source) -> None:
        self._coefficients, self._noise = coefficients, noise

    def receive(self, s0: Complex, t: Complex) -> Complex:
        h, y = self._coefficients.take(len(s0)), self._noise.take(len(s0))
        _superpose_ageing(h, s0, t, y)
        return y


@kernel
def _superpose(from_pbs: complex, s0: Complex, from_cbs: Vector, t: Complex, y: Complex) -> None:
    for i in range(len(y)):
        heard = y[i] + from_pbs * s0[i]
        for k in range(len(from_cbs)):
            heard += from_cbs[k] * t[k, i]
        y[i] = heard


@kernel
def _superpose_ageing(h: Complex, s0: Complex, t: Complex, y: Complex) -> None:
    for i in range(len(y)):
        y[i] += h[i, 0] * s0[i]
        for k in range(len(t)):
            y[i] += np.conj(h[i, k + 1]) * t[k, i]
