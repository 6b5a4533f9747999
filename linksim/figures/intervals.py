"""A marker and its 95 % bar, from measurements with the draws on their last axis."""

import numpy as np
from scipy import special

from linksim.basics.arrays import Flags, Real

_TAIL = 0.025


def mean_with_interval(values: Real) -> tuple[Real, Real, Real]:
    """Student's interval.

    >>> [round(float(x), 2) for x in mean_with_interval(np.array([1.0, 2.0, 3.0]))]
    [2.0, -0.48, 4.48]
    """
    draws, mean = values.shape[-1], values.mean(axis=-1)
    margin = special.stdtrit(draws - 1, 1 - _TAIL) * values.std(axis=-1, ddof=1) / np.sqrt(draws)
    return mean, mean - margin, mean + margin


def percentage_with_interval(flags: Flags) -> tuple[Real, Real, Real]:
    """Clopper and Pearson's interval.

    >>> [round(float(x), 1) for x in percentage_with_interval(np.zeros(100, bool))]
    [0.0, 0.0, 3.6]
    """
    draws, hits = flags.shape[-1], flags.sum(axis=-1)
    low = np.where(hits == 0, 0, special.betaincinv(hits, draws - hits + 1, _TAIL))
    high = np.where(hits == draws, 1, special.betaincinv(hits + 1, draws - hits, 1 - _TAIL))
    return 100 * hits / draws, 100 * low, 100 * high
