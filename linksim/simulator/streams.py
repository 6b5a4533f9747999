"""One random stream for each noise source, seeded by the scenario's seed and the draw."""

from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numba.typed import List
from numpy.typing import NDArray

from linksim.basics.arrays import Complex, Real
from linksim.simulator.compiling import kernel

States = NDArray[np.uint64]

_SAMPLE_SEEDS = 1
_DRAWS_SEEDED_TOGETHER = 64
_NAMES = ("s0", "sc", "dt", "nR", "n0", "nc", "oscillator", "pu fading", "cu fading")


class Purpose(IntEnum):
    """Runs for different purposes share no samples."""

    DATA = 0
    REHEARSAL = 1
    CALIBRATION = 2
    SOUNDING = 3


class Stream:
    """A NumPy generator that compiled code draws from. Draws don't depend on their grouping."""

    def __init__(self) -> None:
        self._generator = np.random.Generator(np.random.SFC64(0))
        # Handing a Generator to a kernel costs as much as 4,000 normals. A typed list does it once.
        self._held = _hold(self._generator)

    def restart(self, state: States) -> "Stream":
        self._generator.bit_generator.state = {
            "bit_generator": "SFC64",
            "state": {"state": state},
            "has_uint32": 0,
            "uinteger": 0,
        }
        return self

    def gaussian(self, shape: tuple[int, ...], power: float) -> Complex:
        """CN(0, power)."""
        samples = np.empty(shape, np.complex128)
        _fill(self._held, (power / 2) ** 0.5, samples.ravel())
        return samples

    def uniform(self, shape: tuple[int, ...]) -> Real:
        return self._generator.random(shape)


class Streams(NamedTuple):
    """The streams of one run."""

    states: States
    pool: dict[str, Stream]

    def open(self, name: str) -> Stream:
        if name not in self.pool:
            self.pool[name] = Stream()
        return self.pool[name].restart(self.states[_NAMES.index(name)])


class Seeds(NamedTuple):
    """The identity of one draw's simulations."""

    seed: int
    draw: int
    pool: dict[str, Stream]
    """Generators to reuse, one run after the other: making them would outlast a short run."""

    def streams(self, purpose: Purpose = Purpose.DATA, part: int = 0) -> Streams:
        block, place = divmod(self.draw, _DRAWS_SEEDED_TOGETHER)
        return Streams(_states(self.seed, block, purpose.value, part)[place], self.pool)


@lru_cache(maxsize=64)
def _states(seed: int, *identity: int) -> States:
    """Generator states for a block of draws: (draws, streams, 4)."""
    seeds = np.random.SeedSequence(seed, spawn_key=(_SAMPLE_SEEDS, *identity))
    return np.random.PCG64(seeds).random_raw((_DRAWS_SEEDED_TOGETHER, len(_NAMES), 4))


@kernel
def _hold(generator: np.random.Generator) -> Any:
    held = List()
    held.append(generator)
    return held


@kernel
def _fill(held: Any, deviation: float, samples: Complex) -> None:
    generator = held[0]
    parts = samples.view(np.float64)
    for i in range(len(parts)):
        parts[i] = deviation * generator.standard_normal()
