"""How the differences in each kind of quantity are weighed."""

from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Flags, Level, Real, from_db, ratio, to_db

# Error rates span decades and cost far more symbols, so they get ten times the width in dB, and
# this floor in place of the 1 in 1 + SINR.
_RARE, _PROBABILITY_LEEWAY = 1e-4, 10
_SLIGHT = 0.1


class Tolerance(NamedTuple):
    kind: str
    precision_db: float
    time_share: Level

    def level_db(self, value: Real) -> Real:
        return 10 * np.log10(2) * value / self.time_share if self.kind == "rate" else to_db(value)

    def excess(self, value: Real, low: Real, high: Real) -> Real:
        """An interval's half-width over the largest that may agree."""
        value, low, high = map(self._lifted, (value, low, high))
        reach = np.maximum(ratio(high, value, 1.0), ratio(value, low, 1.0)) + 0 * (high - low)
        return (reach - 1) / (from_db(self.precision_db * self._leeway) - 1)

    def is_approximate(self, value: Real, error_bound: Real) -> Flags:
        """Whether a prediction's own error can take more than a tenth of the tolerance."""
        return self.excess(value, value, value + error_bound) > _SLIGHT

    def resolving_precision(self, one: Real, other: Real) -> Real:
        """The `precision_db` at which no interval that may agree holds both."""
        gap = np.abs(to_db(ratio(self._lifted(one), self._lifted(other), np.nan)))
        return gap / 2 / self._leeway

    @property
    def _leeway(self) -> int:
        return _PROBABILITY_LEEWAY if self.kind == "probability" else 1

    def _lifted(self, value: Real) -> Real:
        if self.kind == "rate":
            return np.exp2(np.minimum(value / self.time_share, 1000))
        return value + {"sinr": 1.0, "probability": _RARE}.get(self.kind, 0.0)
