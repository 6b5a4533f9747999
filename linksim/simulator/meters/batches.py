"""Sums that are kept by batch. Each adds up over batches, so that a jackknife can leave one out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Indices, Real
from linksim.model.measurement import MOST_BATCHES
from linksim.simulator.kernels.compiling import inlined


class Batches(NamedTuple):
    """A batch is one stretch of time on the lanes whose numbers are equal modulo 64.

    A lane's symbol k lies in the stretch (k mod cycle)·time_batches // cycle.
    """

    lanes: int
    """Of one draw."""
    full: int = 2**45
    """After this many symbols, only `last_lanes` count, so that the total is the one asked for."""
    last_lanes: int = 0
    cycle: int = 1
    time_batches: int = 1
    merged: bool = False
    """Too few, or not independent: they give an estimate, but no interval."""

    @property
    def width(self) -> int:
        return min(self.lanes, MOST_BATCHES)

    @property
    def number(self) -> int:
        return self.width * self.time_batches

    def in_samples(self, symbol_length: int) -> "Batches":
        """The same batches, for a meter that counts the samples of OFDM symbols."""
        return self._replace(full=self.full * symbol_length, cycle=self.cycle * symbol_length)


class RunningSums:
    """Sums for each row: a draw, or with OFDM one subcarrier of a draw.

    Each is kept in two halves, as the parts of a complex number, for the vector instructions.
    """

    def __init__(self, batches: Batches, rows: int, columns: int) -> None:
        self.batches, self.position = batches, 0
        self._plan = np.array(batches[:5])
        self._sums = np.zeros((rows, batches.time_batches, columns, batches.width), np.complex128)
        self._visits = np.zeros((batches.time_batches, 2), np.intp)

    def add(self, accumulate: Callable[..., None], *samples: np.ndarray) -> None:
        accumulate(*samples, self._plan, self.position, self._visits, self._sums)
        self.position += len(samples[0])

    def clear(self) -> None:
        self._sums[:], self._visits[:] = 0, 0

    def by_batch(self, spare: int = 0) -> Real:
        """(rows, batches, ...): the count, some spare columns of 0, then the sums."""
        batches, (rows, _, columns, width) = self.batches, self._sums.shape
        lanes = np.array([[batches.lanes], [batches.last_lanes]])
        sums = np.zeros((rows, batches.time_batches, width, 1 + spare + columns))
        sums[..., 0] = self._visits @ ((lanes - np.arange(width) + width - 1) // width)
        np.add(self._sums.real, self._sums.imag, out=sums[..., 1 + spare :].swapaxes(2, 3))
        by_batch = sums.reshape(rows, batches.number, -1)
        return by_batch.sum(axis=1, keepdims=True) if batches.merged else by_batch


@inlined
def visit(plan: Indices, position: int, slots: int, visits: Indices) -> tuple[int, int, int]:
    """Count the next of `slots` that are alike: their number, stretch, and metered lanes a draw."""
    lanes, full, last_lanes, cycle, time_batches = plan[0], plan[1], plan[2], plan[3], plan[4]
    stretch, last = position % cycle * time_batches // cycle, position >= full
    if time_batches > 1:
        slots = min(
            slots, ((stretch + 1) * cycle + time_batches - 1) // time_batches - position % cycle
        )
    slots = slots if last else min(slots, full - position)
    visits[stretch, int(last)] += slots
    return slots, stretch, last_lanes if last else lanes
