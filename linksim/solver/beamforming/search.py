"""One-dimensional searches that advance a whole batch of draws together."""

from collections.abc import Callable

import numpy as np

from linksim.basics.arrays import Flags, Real

_GOLDEN = (np.sqrt(5) - 1) / 2
# Bisection spans 400 dB, and so many halvings of that leave less than the last digit.
_LOWEST_SHARE = 1e-40
_HALVINGS = 56


def golden_maximum(merit: Callable[[Real], Real], low: Real, high: Real, steps: int) -> Real:
    """Where a unimodal merit peaks between low and high, by golden section. All are (draws,).

    Each step drops the end behind the worse of two inner points, and keeps the better point.
    """
    left = high - _GOLDEN * (high - low)
    right = low + _GOLDEN * (high - low)
    at_left = merit(left)
    at_right = merit(right)
    for _ in range(steps):
        rising = at_right > at_left
        low = np.where(rising, left, low)
        high = np.where(rising, high, right)
        new = np.where(rising, low + _GOLDEN * (high - low), high - _GOLDEN * (high - low))
        at_new = merit(new)
        # Each pair moves on together, since either new member may be the other's old one.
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
    grid[0] = high  # exactly, whatever the logarithms have rounded
    merits = np.array([merit(powers) for powers in grid])
    peak = merits.argmax(axis=0)
    draw = np.arange(len(high))
    below = grid[np.minimum(peak + 1, points - 1), draw]
    above = grid[np.maximum(peak - 1, 0), draw]
    logarithm = golden_maximum(lambda x: merit(np.exp(x)), np.log(below), np.log(above), steps)
    climbed = np.minimum(np.exp(logarithm), high)
    return np.where(merit(climbed) > merits[peak, draw], climbed, grid[peak, draw])


def largest_power(allowed: Callable[[Real], Flags], limit: Real) -> Real:
    """The largest allowed power up to `limit`, where all smaller ones are allowed too."""
    at_limit = allowed(limit)
    low = limit * _LOWEST_SHARE
    high = limit
    for _ in range(0 if at_limit.all() else _HALVINGS):
        middle = np.sqrt(low * high)
        fits = allowed(middle)
        low = np.where(fits, middle, low)
        high = np.where(fits, high, middle)
    return np.where(at_limit, limit, low)
