"""Confidence intervals from sums kept by batch. Arrays of sums are (draws, batches, columns)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from linksim.basics.arrays import Real, ratio

# A quantity without any randomness still differs from its formula by rounding.
_RELATIVE_ROUNDING, _NO_SIGNAL = 1e-9, 1e-24


class Estimate(NamedTuple):
    """One value for each draw. The bounds are NaN if the run is too short to have any."""

    measured: Real
    low: Real
    high: Real

    def mapped(self, rising: Callable[[Real], Real]) -> "Estimate":
        return Estimate(*(rising(x) for x in self))


def exact(measured: Real) -> Estimate:
    return _rounded(measured, measured, measured)


def sinr_interval(estimate: Callable[[Real], Real], sums: Real, alpha: float) -> Estimate:
    """A jackknife on asinh √SINR: a logarithm at high SINR, an amplitude near 0."""
    value, error, freedom, _ = _jackknife(lambda s: np.arcsinh(np.sqrt(estimate(s).clip(0))), sums)
    spread = error * _quantile(freedom, alpha)
    # With no signal, the estimate is the length of a complex Gaussian: two degrees of freedom.
    null = error * np.sqrt(freedom * np.expm1(-2 * np.log(alpha / 2) / freedom))
    low = np.where(value < null, 0, value - spread)
    value, low, high = (np.sinh(np.minimum(x, 300)) ** 2 for x in (value, low, value + spread))
    return _rounded(value, low, high + _NO_SIGNAL)


def mean_log_interval(estimate: Callable[[Real], Real], sums: Real, alpha: float) -> Estimate:
    """For a mean of ln(1 + SINR) over many subcarriers, whose small biases would add up.

    The jackknife takes off the bias. What it leaves is smaller by about the number of batches.
    """
    value, error, freedom, bias = _jackknife(estimate, sums)
    spread = error * _quantile(freedom, alpha) + 3 * np.abs(bias) / freedom
    value = value - np.nan_to_num(bias)
    value, low, high = (np.clip(x, 0, 600) for x in (value, value - spread, value + spread))
    return _rounded(value, low, high + _NO_SIGNAL)


def power_interval(estimate: Callable[[Real], Real], sums: Real, alpha: float) -> Estimate:
    """Batch means, on a logarithmic scale."""
    value, error, freedom, _ = _jackknife(estimate, sums)
    spread = ratio(error, value) * _quantile(freedom, alpha)
    factor = np.exp(np.minimum(spread, 300))
    return _rounded(value, value / factor, value * factor)


def probability_interval(estimate: Callable[[Real], Real], sums: Real, alpha: float) -> Estimate:
    """Clopper and Pearson's, which holds at zero errors.

    Where the batches show that errors come in clumps, the trials count for that much less. That
    excess is itself an estimate, so it gets Student's quantile, as Korn and Graubard give it.
    """
    value, error, freedom, _ = _jackknife(estimate, sums)
    trials = sums[..., 0].sum(axis=-1)
    excess = np.maximum(ratio(error**2 * trials, value * (1 - value)) - 1, 0)
    clumping = 1 + excess * (_quantile(freedom, alpha) / special.ndtri(alpha / 2)) ** 2
    trials = np.where(np.isnan(freedom), np.nan, trials / clumping)
    errors, correct = value * trials, (1 - value) * trials
    low = np.where(errors == 0, 0, special.betaincinv(errors, correct + 1, alpha / 2))
    high = np.where(correct == 0, 1, special.betaincinv(errors + 1, correct, 1 - alpha / 2))
    return Estimate(value, low, high)


def _jackknife(estimate: Callable[[Real], Real], sums: Real) -> tuple[Real, Real, Real, Real]:
    """The estimate, its standard error, degrees of freedom and bias, by leaving out each batch."""
    total = np.einsum("db...->d...", sums)[:, None]
    used = sums.reshape(*sums.shape[:2], -1)[..., 0] > 0
    value, partial, count = estimate(total)[:, 0], estimate(total - sums), used.sum(axis=-1)
    centre = ratio(_in_order(partial * used), count)
    variance = _in_order(((partial - centre[:, None]) * used) ** 2) * ratio(count - 1, count)
    freedom = np.where(count > 1, count - 1, np.nan)
    return value, np.sqrt(variance), freedom, freedom * (centre - value)


def _in_order(by_batch: Real) -> Real:
    """A sum whose rounding doesn't depend on the empty batches that other draws add."""
    return by_batch.cumsum(axis=-1)[:, -1]


def _quantile(freedom: Real, alpha: float) -> Real:
    """Student's, two-sided. It is slow, and the draws share a few degrees of freedom."""
    distinct, index = np.unique(freedom, return_inverse=True)
    return -np.asarray(special.stdtrit(distinct, alpha / 2), float)[index]


def _rounded(measured: Real, low: Real, high: Real) -> Estimate:
    unbounded = 0 * (low + high)
    low, high = low * (1 - _RELATIVE_ROUNDING), high * (1 + _RELATIVE_ROUNDING)
    return Estimate(measured, low + unbounded, high + unbounded)
