"""A queue of samples, at a cost that doesn't depend on its length."""

from collections import deque

from linksim.basics.arrays import Complex
from linksim.simulator import blocks


class DelayLine:
    """It starts with `slots` of silence. It keeps the blocks themselves: don't write to them."""

    def __init__(self, slots: int = 0, shape: tuple[int, ...] = ()) -> None:
        """`shape` is that of one slot. It is needed only to pop before the first push."""
        self._blocks: deque[Complex] = deque()
        self._silence = self._length = slots
        self._shape = shape

    def __len__(self) -> int:
        return self._length

    def push(self, block: Complex) -> None:
        self._shape = block.shape[1:]
        self._length += len(block)
        if len(block):
            self._blocks.append(block)

    def pop(self, slots: int) -> Complex:
        self._length -= slots
        taken = []
        if self._silence or not slots:
            silent = min(self._silence, slots)
            taken.append(blocks.zeros(silent, *self._shape))
            self._silence, slots = self._silence - silent, slots - silent
        while slots:
            block = self._blocks.popleft()
            if len(block) > slots:
                self._blocks.appendleft(block[slots:])
                block = block[:slots]
            taken.append(block)
            slots -= len(block)
        return blocks.joined(taken)

    def shift(self, block: Complex) -> Complex:
        """Put samples in, and get as many out."""
        if not self._length:
            return block
        self.push(block)
        return self.pop(len(block))
