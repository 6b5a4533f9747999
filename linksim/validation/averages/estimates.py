"""From the draws to their sums, and from the sums to each mean with its interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Flags, Real
from linksim.channels.tilting import HEAVIEST
from linksim.model.quantities import Kind
from linksim.statistics.intervals import count_interval, mean_interval
from linksim.statistics.sums import Moments, total
from linksim.validation.averages.metrics import OutageFlags
from linksim.validation.averages.values import Value

# With fewer draws in outage, counted by their weights, the weights' spread is not yet known.
_ENOUGH_HITS = 30
_ROUNDING = 1e-9


class Mean(NamedTuple):
    value: float
    """NaN if some draws have no value."""
    draws: float
    interval: Callable[[float], tuple[float, float]]
    """From the probability of missing the true mean to the interval's two ends."""
    bias_bound: float
    """The part of its half-width that more draws don't shrink."""
    importance_sampled: bool = False

    @classmethod
    def unknown(cls, draws: float) -> "Mean":
        return cls(math.nan, draws, lambda alpha: (math.nan, math.nan), math.nan)


@dataclass(frozen=True)
class MeanSums:
    """Of one quantity. A draw that serves nobody has rates of 0, and nothing else."""

    draws: float = 0.0
    """Those that have a value."""
    unknown: float = 0.0
    """Those that are served, and lack one."""
    values: Moments = Moments()  # noqa: RUF009 (it is frozen)
    bias_bound: float = 0.0
    simulated_draws: float = 0.0
    simulated: float = 0.0

    @classmethod
    def of(cls, kind: Kind, value: Value, measured: Real | None, served: Flags) -> "MeanSums":
        known = np.isfinite(value.value)
        return cls(
            draws=total(known),
            # A draw in which nothing is relayed has no latency.
            unknown=0.0 if kind == Kind.TIME else total(served & ~known),
            values=Moments.of(value.value),
            bias_bound=total(value.bias_bound),
            simulated_draws=0.0 if measured is None else total(np.isfinite(measured)),
            simulated=0.0 if measured is None else total(measured),
        )

    def mean(self, kind: Kind) -> Mean:
        if not self.draws or self.unknown:
            return Mean.unknown(self.draws)
        sample = self.values.sample(self.draws)
        mean = float(sample.mean)
        bias_bound = self.bias_bound / self.draws + _ROUNDING * abs(mean)
        # How far off a kind of draw may be that has not turned up yet. One deep fade can hold all
        # the errors, and one draw in outage loses its whole rate.
        unseen = {Kind.PROBABILITY: 1.0, Kind.TIME: 0.0}.get(kind, abs(mean) or 1.0)

        def interval(alpha: float) -> tuple[float, float]:
            if self.draws < 2:
                return math.nan, math.nan
            low = float(mean_interval(sample, alpha, min(unseen, abs(mean))).low)
            high = float(mean_interval(sample, alpha, unseen).high)
            least = -math.inf if kind == Kind.NUMBER else 0
            return max(low - bias_bound, least), high + bias_bound

        return Mean(mean, self.draws, interval, bias_bound)


@dataclass(frozen=True)
class OutageSums:
    """`OutageFlags`, summed with the draws' weights."""

    draws: float = 0.0
    """Those that did not fail."""
    unknown: float = 0.0
    estimated: float = 0.0
    surely: Moments = Moments()  # noqa: RUF009
    perhaps: Moments = Moments()  # noqa: RUF009

    @classmethod
    def of(cls, flags: OutageFlags, weights: Real) -> "OutageSums":
        """A draw that failed has the weight NaN."""
        return cls(
            draws=total(np.isfinite(weights)),
            unknown=total(flags.unknown),
            estimated=total(weights * flags.estimated),
            surely=Moments.of(weights * flags.surely),
            perhaps=Moments.of(weights * flags.perhaps),
        )

    def counted(self) -> Mean:
        """Of plain draws, whose weights are 1."""
        if not self.draws or self.unknown:
            return Mean.unknown(self.draws)

        def interval(alpha: float) -> tuple[float, float]:
            low = count_interval(self.surely.values, self.draws, alpha).low
            high = count_interval(self.perhaps.values, self.draws, alpha).high
            return float(low), float(high)

        return Mean(self.estimated / self.draws, self.draws, interval, self._close_calls)

    def weighted(self) -> Mean:
        """Of importance-sampled draws."""

        def around(hits: Moments, alpha: float) -> tuple[float, float]:
            enough = hits.values**2 > _ENOUGH_HITS * hits.squares
            typical_weight = hits.squares / hits.values if enough else HEAVIEST
            _, low, high = mean_interval(hits.sample(self.draws), alpha, unseen=typical_weight)
            return max(float(low), 0), float(high)

        def interval(alpha: float) -> tuple[float, float]:
            return around(self.surely, alpha)[0], around(self.perhaps, alpha)[1]

        value = self.estimated / self.draws
        return Mean(value, self.draws, interval, self._close_calls, importance_sampled=True)

    @property
    def _close_calls(self) -> float:
        most = max(self.estimated - self.surely.values, self.perhaps.values - self.estimated)
        return most / self.draws


def outage_probability(plain: OutageSums, weighted: OutageSums | None, alpha: float) -> Mean:
    """The more precise of the two. If they differ, importance sampling has missed a cause."""
    counted = plain.counted()
    if weighted is None:
        return counted
    low, high = counted.interval(alpha)
    other_low, other_high = weighted.weighted().interval(alpha)
    overlap = other_low <= high and low <= other_high
    return weighted.weighted() if overlap and other_high - other_low < high - low else counted
