"""Parts that work sample by sample. They can be called from Python, or from a compiled loop.

Each is a kernel of (x, out, given), on planes (slots, antennas, lanes).
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Complex, Level, Real
from linksim.simulator.blocks import Source, from_planes, planes
from linksim.simulator.filters import NO_BASE


class Given(NamedTuple):
    """What a kernel has besides its input."""

    numbers: Real
    """(numbers, lanes)"""
    memory: Real
    """(rows, antennas, lanes), which starts at 0."""
    side: Complex
    """A second signal: noise, a carrier, or else the input of the first step in its chain."""


class Step:
    def __init__(
        self,
        kernel: Callable[[Complex, Complex, Given], None],
        *numbers: Level,
        memory: int = 0,
        side: Source | None = None,
    ) -> None:
        """Each number is one for all draws, or one for each."""
        self.kernel, self._numbers, self._memory, self._side = kernel, numbers, memory, side
        self._kept: tuple[Real, Real] | None = None

    def given(self, slots: int, antennas: int, lanes: int, origin: Complex = NO_BASE) -> Given:
        """For the next slots."""
        if self._kept is None:
            by_lane = [np.ravel(x).repeat(lanes // np.size(x)) for x in self._numbers]
            numbers = np.array(by_lane, np.float64).reshape(-1, lanes)
            self._kept = numbers, np.zeros((self._memory, antennas, lanes))
        return Given(
            *self._kept, origin if self._side is None else planes(self._side(slots, lanes))
        )


@dataclass(frozen=True)
class Steps:
    """A chain of them."""

    steps: Sequence[Step]

    @classmethod
    def of(cls, *steps: Step) -> "Steps":
        return cls(steps)

    @classmethod
    def joined(cls, chains: Iterable["Steps"]) -> "Steps":
        return cls([step for chain in chains for step in chain.steps])

    def __call__(self, block: Complex) -> Complex:
        if not self.steps:
            return block
        x = origin = planes(block)
        for step in self.steps:
            out = np.empty_like(x)
            step.kernel(x, out, step.given(len(x), x.shape[1], x.shape[2], origin))
            x = out
        return from_planes(x, block.ndim == 2)
