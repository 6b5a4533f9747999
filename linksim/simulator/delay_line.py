"""A delay of a whole number of slots, at a cost that doesn't depend on its length."""

import numpy as np

from linksim.basics.arrays import Complex
from linksim.simulator.compiling import kernel


class DelayLine:
    def __init__(self, slots: int) -> None:
        self._held, self._head = np.zeros(slots, np.complex128), 0

    def shift(self, samples: Complex) -> Complex:
        """Put samples in, and get as many out."""
        if not len(self._held):
            return samples
        delayed = np.empty_like(samples)
        self._head = _shift(self._held, self._head, samples, delayed)
        return delayed


@kernel
def _shift(held: Complex, head: int, samples: Complex, delayed: Complex) -> int:
    waiting = min(len(samples), len(held))
    passing = len(samples) - waiting
    for i in range(waiting):
        delayed[i] = held[head]
        held[head] = samples[passing + i]
        head = head + 1 if head + 1 < len(held) else 0
    late = delayed[waiting:]
    for i in range(passing):
        late[i] = samples[i]
    return head
