"""One random stream for each noise source, seeded by the scenario's seed and the draw."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numba.typed import List

from linksim.arrays import Complex, Real
from linksim.simulator.compiling import kernel

_SAMPLE_SEEDS = 1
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

    def restart(self, state: np.ndarray[Any, np.dtype[np.uint64]]) -> "Stream":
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


class Streams:
    """The streams of one run."""

    def __init__(self, seeds: np.random.SeedSequence, pool: dict[str, Stream]) -> None:
        self._states = seeds.generate_state(4 * len(_NAMES), np.uint64).reshape(-1, 4)
        self._pool = pool

    def open(self, name: str) -> Stream:
        if name not in self._pool:
            self._pool[name] = Stream()
        return self._pool[name].restart(self._states[_NAMES.index(name)])


class Seeds(NamedTuple):
    """The identity of one draw's simulations."""

    seed: int
    draw: int
    pool: dict[str, Stream]
    """Generators to reuse, one run after the other: making them would outlast a short run."""

    def streams(self, purpose: Purpose = Purpose.DATA, part: int = 0) -> Streams:
        key = (_SAMPLE_SEEDS, self.draw, purpose.value, part)
        return Streams(np.random.SeedSequence(self.seed, spawn_key=key), self.pool)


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
