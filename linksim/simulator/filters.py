"""Linear maps of blocks, with each draw's own gains: channels, beams, combiners and filters."""

from collections.abc import Callable

import numpy as np

from linksim.basics.arrays import Complex
from linksim.simulator.blocks import from_planes, planes
from linksim.simulator.kernels.mixing import mix

NO_BASE = np.empty((0, 0, 0), np.complex128)


class Filter:
    """Σ taps[l]·x[i-l]. A matrix is a filter with one tap."""

    def __init__(self, gains: Callable[[], Complex], scalar: bool = False) -> None:
        """The gains are in the order of `mix`. A scalar output has no axis of antennas."""
        self.gains, self._scalar, self._held = gains, scalar, NO_BASE

    def __call__(self, x: Complex, plus: Complex | None = None) -> Complex:
        """The filtered block, added to `plus`, which is overwritten."""
        gains, samples = self.gains(), planes(x)
        base = NO_BASE if plus is None else planes(plus)
        shape = len(samples), gains.shape[1], samples.shape[2]
        if samples.shape[1] != gains.shape[3] or (plus is not None and base.shape != shape):
            raise ValueError(f"a block of the shape {x.shape} doesn't fit the antennas")
        out = np.empty(shape, np.complex128) if plus is None else base
        if reach := gains.shape[2] - 1:
            # Only the first slots reach back into the last block.
            head = np.concatenate([self._past(samples), samples[:reach]])
            mix(gains, head, base, out[:reach])
            self._past(samples)[:] = (samples if len(samples) >= reach else head)[-reach:]
        mix(gains, samples, base[reach:], out[reach:])
        return from_planes(out, self._scalar)

    def _past(self, samples: Complex) -> Complex:
        if self._held is NO_BASE:
            self._held = np.zeros((self.gains().shape[2] - 1, *samples.shape[1:]), np.complex128)
        return self._held


def by_row(gains: Complex) -> Filter:
    """One fixed gain for each draw, or each subcarrier of each draw."""
    ordered = oldest_first(gains.reshape(-1, 1, 1, 1))
    return Filter(lambda: ordered, scalar=True)


def oldest_first(taps: Complex) -> Complex:
    """From (draws, outputs, inputs, taps) to the gains of `mix`."""
    return np.array(taps[..., ::-1].swapaxes(-1, -2), np.complex128, order="C")
