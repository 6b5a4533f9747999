"""Means over the channel draws at each sweep point, with 95 % intervals."""

from typing import NamedTuple

import numpy as np
from scipy import special

from linksim.basics.arrays import Real, ratio
from linksim.model.findings import PU_OUTAGE, Average
from linksim.model.outcome import Outcome

_TAIL = 0.025


class Mean(NamedTuple):
    """One value for each sweep point. The bounds are NaN for a single draw."""

    value: Real
    low: Real
    high: Real

    @classmethod
    def exact(cls, value: Real) -> "Mean":
        return cls(value, *[np.full_like(value, np.nan)] * 2)


def field_of(outcome: Outcome, name: str, field: str) -> Real:
    """Of an average, at each point."""
    blank = Average()
    return np.array([getattr(x.averages.get(name, blank), field) for x in outcome.findings], float)


def outage_of(outcome: Outcome) -> Mean:
    return _found(outcome, PU_OUTAGE) if outcome.findings else fraction_of(outcome, PU_OUTAGE)


def measured_of(outcome: Outcome, name: str) -> Mean:
    """A single draw has its check's interval."""
    if outcome.draws == 1 and outcome.runs:
        return Mean(*(outcome.numbers(f"{name}_{x}") for x in ("measured", "low", "high")))
    return mean_of(outcome, f"{name}_measured")


def mean_of(outcome: Outcome, name: str) -> Mean:
    """Student's interval. Rates are 0 in outage, and runs that failed are left out."""
    if not outcome.runs and name.endswith("_measured"):
        return Mean.exact(field_of(outcome, name.removesuffix("_measured"), "simulated"))
    if not outcome.runs:
        return _found(outcome, name)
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


def fraction_of(outcome: Outcome, event: str) -> Mean:
    """Clopper and Pearson's interval, over the draws that did not fail."""
    hits, count = count_of(outcome, event), outcome.draws - count_of(outcome, "failed")
    low = np.where(hits == 0, 0, special.betaincinv(hits, count - hits + 1, _TAIL))
    high = np.where(hits == count, 1, special.betaincinv(hits + 1, count - hits, 1 - _TAIL))
    bounds = (np.where(count > 1, bound, np.nan) for bound in (low, high))
    return Mean(ratio(hits, count, otherwise=np.nan), *bounds)


def count_of(outcome: Outcome, event: str) -> Real:
    if outcome.findings:
        return np.array([point.counts[event] for point in outcome.findings])
    special_flags = {"failed": outcome.words("failure") != "", PU_OUTAGE: outcome.pu_outage}
    return special_flags.get(event, outcome.flags(event)).reshape(-1, outcome.draws).sum(axis=1)


def _found(outcome: Outcome, name: str) -> Mean:
    return Mean(*(field_of(outcome, name, x) for x in ("measured", "low_95", "high_95")))
