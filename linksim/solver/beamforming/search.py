"""One-dimensional searches that advance a whole batch of draws together."""

from collections.abc import Callable

import numpy as np

from linksim.basics.arrays import Flags, Real

_GOLDEN = (np.sqrt(5) - 1) / 2


def golden_maximum(merit: Callable[[Real], Real], low: Real, high: Real, steps: int) -> Real:
    """Where a unimodal merit peaks between low and high."""
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = merit(left), merit(right)
    for _ in range(steps):
        rising = at_right > at_left
        low, high = np.where(rising, left, low), np.where(rising, high, right)
        new = np.where(rising, low + _GOLDEN * (high - low), high - _GOLDEN * (high - low))
        at_new = merit(new)
        left, right = np.where(rising, right, new), np.where(rising, new, left)
        at_left, at_right = np.where(rising, at_right, at_new), np.where(rising, at_new, at_left)
    return np.where(at_right > at_left, right, left)


def best_power(
    merit: Callable[[Real], Real], low: Real, high: Real, points: int = 24, steps: int = 40
) -> Real:
    """The power between low and high with the greatest merit; `high` itself on a tie.

    A logarithmic grid picks the hill and a golden section climbs it. The merit has to slope
    towards the feasible powers from outside them, so that a narrow interval is not missed.
    """
    grid = np.geomspace(high, low, points)
    grid[0] = high
    merits = np.array([merit(powers) for powers in grid])
    peak, draw = merits.argmax(axis=0), np.arange(len(high))
    below = grid[np.minimum(peak + 1, points - 1), draw]
    above = grid[np.maximum(peak - 1, 0), draw]
    climbed = np.exp(
        golden_maximum(lambda x: merit(np.exp(x)), np.log(below), np.log(above), steps)
    )
    climbed = np.minimum(climbed, high)
    return np.where(merit(climbed) > merits[peak, draw], climbed, grid[peak, draw])


def largest_power(allowed: Callable[[Real], Flags], limit: Real) -> Real:
    """The largest allowed power up to `limit`, where all smaller ones are allowed too."""
    at_limit = allowed(limit)
    low, high = limit * 1e-40, limit
    for _ in range(0 if at_limit.all() else 56):
        middle = np.sqrt(low * high)
        fits = allowed(middle)
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    return np.where(at_limit, limit, low)
