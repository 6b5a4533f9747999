"""Sizing the error of Ĥ so that the residual loop has a stated gain."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from linksim.basics.arrays import Real, ratio
from linksim.model import Channels

_STEPS = 50
_FIRST_SIZE, _LARGEST_SIZE = 1e-6, 1e6
_PRECISION = 1e-9


def with_loop_gain(
    channels: Channels, wanted: float, gain_of: Callable[[Channels], Real]
) -> Channels:
    """The design depends on Ĥ, if only a little, so the size is found by iteration.

    On a flat link the gain is all but proportional to the size. With taps it follows some other
    power of it, which the last two steps show.
    """
    error = channels.H - channels.assumed_loop
    size, exponent = np.full(len(error), _FIRST_SIZE), np.ones(len(error))
    before = None
    for _ in range(_STEPS):
        known = replace(channels, H_estimate=channels.H - (size * error.T).T)
        gain = gain_of(known)
        settled = (gain == 0) | np.isclose(gain, wanted, rtol=_PRECISION, atol=0)
        if settled.all():
            break
        if before is not None and error.ndim > 3:
            with np.errstate(all="ignore"):
                slope = np.log(gain / before[1]) / np.log(size / before[0])
            exponent = np.where(slope > 0, np.clip(slope, 0.01, 2), exponent)
        before = size, gain
        step = np.minimum(ratio(wanted, gain), 1e12**exponent) ** (1 / exponent)
        size = np.where(settled, size, np.minimum(size * step, _LARGEST_SIZE))
    return known
