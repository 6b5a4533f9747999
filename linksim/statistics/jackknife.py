"""A run's estimates without their bias, which pooling would not average away."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Flags, Real, ratio
from linksim.basics.columns import padded
from linksim.model.measurement import Reading

GROUPS = 8
FEWEST_SAMPLES = 16
_FEWEST_GROUPS = 4


class Unbiased(NamedTuple):
    """Arrays are (draws, subcarriers), and NaN where a run has too few batches."""

    value: Real
    bias: Real
    """What was taken off."""
    samples: Real
    deviations: Real
    """(groups, draws, subcarriers). Their squares add up to the value's variance."""

    def where(self, chosen: Flags, other: "Unbiased") -> "Unbiased":
        return Unbiased(*(np.where(chosen, x, y) for x, y in zip(self, other, strict=True)))

    @property
    def variance(self) -> Real:
        return _in_order(self.deviations**2)

    def over_subcarriers(self) -> "Unbiased":
        value, bias, samples, deviations = (x.mean(axis=-1, keepdims=True) for x in self)
        return Unbiased(value, bias, samples * self.value.shape[-1], deviations)


def unbiased(reading: Reading, scale: Callable[[Real], Real] = np.asarray) -> Unbiased:
    """The jackknife for groups of unequal size (Busing, Meijer and van der Leeden)."""
    sums = reading.sums if reading.has_subcarriers else reading.sums[:, :, None]
    padded_sums = padded(sums, (len(sums), -(-sums.shape[1] // GROUPS) * GROUPS, *sums.shape[2:]))
    if padded_sums is not sums:
        padded_sums[:, sums.shape[1] :] = 0
    rounds = padded_sums.reshape(len(sums), -1, GROUPS, *sums.shape[2:])
    groups = np.einsum("drg...->gd...", rounds)
    total = _in_order(groups)
    value, without = (scale(reading.estimate(x).clip(0)) for x in (total, total - groups))

    share = ratio(groups[..., 0], total[..., 0])
    count = (share > 0).sum(axis=0)
    shift = (1 - share) * (without - value) * (share > 0)
    bias = _in_order(shift)
    deviations = ratio(share * bias - shift, np.sqrt(share * (1 - share) * count))
    bias[(count < _FEWEST_GROUPS) | (total[..., 0] < FEWEST_SAMPLES)] = np.nan
    return Unbiased(value - bias, bias, total[..., 0], deviations)


def _in_order(groups: Real) -> Real:
    """NumPy's order of summation depends on the array's shape, and so on the other draws."""
    return sum(groups[1:], groups[0])
