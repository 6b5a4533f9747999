"""Means over the channel draws at each sweep point, with 95 % intervals."""

from typing import NamedTuple

import numpy as np
from scipy import special

from linksim.basics.arrays import Flags, Real, ratio
from linksim.model.outcome import Outcome

_TAIL = 0.025


class Mean(NamedTuple):
    """One value for each sweep point. The bounds are NaN for a single draw."""

    value: Real
    low: Real
    high: Real


def mean_of(outcome: Outcome, name: str) -> Mean:
    """Student's interval. Rates are 0 in outage, and runs that failed are left out."""
    values = outcome.numbers(name).reshape(-1, outcome.draws)
    unknown = np.isnan(values) & outcome.served.reshape(values.shape)
    count = np.where(unknown.any(axis=1), 0, np.isfinite(values).sum(axis=1))
    mean = ratio(np.nansum(values, axis=1), count, otherwise=np.nan)
    squares = np.nansum((values - mean[:, None]) ** 2, axis=1)
    error = np.sqrt(ratio(squares, count * (count - 1), otherwise=np.nan))
    spread = error * special.stdtrit(np.maximum(count - 1, 1), 1 - _TAIL)
    return Mean(mean, np.maximum(mean - spread, 0), mean + spread)


def median_of(outcome: Outcome, name: str) -> Real:
    """Over the draws that have a value."""
    values = np.ma.masked_invalid(outcome.numbers(name).reshape(-1, outcome.draws))
    return np.ma.median(values, axis=1).filled(np.nan)


def fraction_of(outcome: Outcome, flags: Flags) -> Mean:
    """Clopper and Pearson's interval, over the draws that did not fail."""
    hits = flags.reshape(-1, outcome.draws).sum(axis=1)
    count = (outcome.words("failure") == "").reshape(-1, outcome.draws).sum(axis=1)
    low = np.where(hits == 0, 0, special.betaincinv(hits, count - hits + 1, _TAIL))
    high = np.where(hits == count, 1, special.betaincinv(hits + 1, count - hits, 1 - _TAIL))
    bounds = (np.where(count > 1, bound, np.nan) for bound in (low, high))
    return Mean(ratio(hits, count, otherwise=np.nan), *bounds)
