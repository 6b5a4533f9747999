"""Confidence intervals for a mean over independent draws, from their sums."""

import math
from typing import NamedTuple

from scipy import special

from linksim.statistics.sums import Tally


class Interval(NamedTuple):
    low: float
    high: float


class Sample(NamedTuple):
    draws: float
    mean: float
    variance: float
    third_moment: float

    @classmethod
    def of(cls, tally: Tally, name: str, draws: float) -> "Sample":
        mean, square, cube = (tally[name + power] / draws for power in ("", "²", "³"))
        variance = max(square - mean**2, 0) * draws / max(draws - 1, 1)
        return cls(draws, mean, variance, cube - 3 * mean * square + 2 * mean**3)

    def interval(self, alpha: float, unseen: float, freedom: float | None = None) -> Interval:
        """Student's, widened for the two things that mislead it in a sample of rare events.

        A kind of draw that differs by `unseen` may not have turned up yet. And the variance is
        too small just when the long tail is missing, so that side gets Cornish and Fisher's term.
        """
        t = -float(special.stdtrit(self.draws - 1 if freedom is None else freedom, alpha / 2))
        missed = -math.log(alpha / 2) * unseen / self.draws
        reach = math.hypot(t * math.sqrt(self.variance / self.draws), missed)
        is_constant = self.variance <= 1e-9 * self.mean**2
        skew = 0 if is_constant else self.third_moment / self.variance / self.draws
        tail = skew * (2 * special.ndtri(alpha / 2) ** 2 + 1) / 6
        return Interval(self.mean - reach + min(tail, 0), self.mean + reach + max(tail, 0))


def clopper_pearson(hits: float, draws: float, alpha: float) -> Interval:
    low = special.betaincinv(hits, draws - hits + 1, alpha / 2) if hits else 0
    high = special.betainccinv(hits + 1, draws - hits, alpha / 2) if hits < draws else 1
    return Interval(float(low), float(high))


def rounded_up(draws: float) -> float:
    """To two digits."""
    unit = 10 ** max(math.floor(math.log10(draws)) - 1, 0)
    return float(math.ceil(draws / unit) * unit)
