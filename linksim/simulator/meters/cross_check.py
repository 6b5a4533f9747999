"""Whether the lanes' spread is a fair error bar, in a run that a user's code takes part in.

An interval assumes that lanes are independent, and that each one's sums are nearly Gaussian. A part
can break either. So the meters keep their sums in a table, by time and by lane, in which both show:

    the lanes vary together      rare events
    . . x . . . x x . .          . . . . . . . X . .       a row is a group of lanes,
    . . x . . . x x . .          . . X . . . . . . .       and a column a time batch
    . . x . . . x x . .          . . . . . . . . . .

Noise that all lanes share, say, is in every row alike, and only the columns show its spread.
"""

from collections.abc import Collection

import numpy as np
from scipy import special

from linksim.basics.arrays import Real
from linksim.basics.columns import Columns
from linksim.model.measurement import FEWEST_BATCHES, Flaw, Reading
from linksim.simulator.meters.batches import Batches

_SUSPECT = 0.05
"""The level of the F test from which the interval is taken over time. That only widens it."""
_CERTAIN = 1e-6
"""And the level from which the lanes are said to vary together."""
_FEW_EVENTS = 0.2
"""A sum of k like events has the skewness 1/√k. With 25, Student's interval at 1e-3 misses four
times as often as it should, and with fewer it fails."""
_HEAVY_TAIL = 8
"""A skewness of one sample. The power of Gaussian noise has 2, which the intervals allow for."""
_STANDARD_ERRORS = 4
"""By which a skewness from n batches must stand out. With Gaussian ones, its error is √6/n."""
_ROUNDING = 1e-9
"""Deviations below this share of the value are not randomness."""


def cross_checked(
    readings: dict[str, Reading], batches: Batches, trusted: Collection[str] = ()
) -> tuple[dict[str, Reading], Columns]:
    """The readings of a run in batches that an interval can rest on, and each one's `Flaw`, (1,).

    Args:
        readings: Of one draw, if the batches are crossed. Otherwise they are returned as they are.
        batches: Those of the run.
        trusted: The names of those that the user's code has no effect on.
    """
    if not batches.crossed:
        return readings, {}
    checked = {}
    flaws: Columns = {}
    for name, reading in readings.items():
        table = reading.sums.reshape(batches.time_batches, -1, *reading.sums.shape[2:])
        sums = table.sum(axis=0)
        if name not in trusted:
            with np.errstate(all="ignore"):  # The sums may have overflowed.
                sums, flaw = _cross_check(reading, table)
            flaws[name] = np.array([flaw], float)
        checked[name] = reading._replace(sums=sums[None])
    return checked, flaws


def _cross_check(reading: Reading, table: Real) -> tuple[Real, Flaw]:
    """The table is (time batches, lane groups, ...), and the sums returned (lane groups, ...)."""
    sums = table.sum(axis=0)
    by_time = np.zeros_like(sums)  # There are at most as many, and the rest stay empty.
    by_time[: len(table)] = table.sum(axis=1)

    of_lanes = _deviations(reading, sums)
    of_time = _deviations(reading, by_time)
    if min(len(of_lanes), len(of_time)) >= FEWEST_BATCHES:
        variance_ratio = np.sum(of_time**2) / np.sum(of_lanes**2)
        p_value = special.fdtrc(len(of_time) - 1, len(of_lanes) - 1, variance_ratio)
        if p_value < _CERTAIN:
            return by_time, Flaw.LANES_VARY_TOGETHER
        if p_value < _SUSPECT:
            sums = by_time

    # A cell shows a short event best, and a whole lane one that lasts.
    samples = sums[..., 0].sum()
    of_cells = _deviations(reading, reading.sums[0])
    is_skewed = _is_skewed(of_cells, samples) or _is_skewed(of_lanes, samples)
    return sums, Flaw.RARE_EVENTS if is_skewed else Flaw.NONE


def _deviations(reading: Reading, sums: Real) -> Real:
    """How ln(1 + estimate) moves without each batch that has samples. `sums` is (batches, ...)."""
    total = sums.sum(axis=0, keepdims=True)
    used = sums[..., 0].reshape(len(sums), -1).any(axis=1)
    estimates = reading.estimate(np.concatenate([total, total - sums[used]]))
    levels = np.log1p(estimates.clip(0)).reshape(len(estimates), -1).mean(axis=1)
    deviations = levels[1:] - levels[0]
    return deviations if np.abs(deviations).sum() > _ROUNDING * levels[0] else np.zeros(0)


def _is_skewed(deviations: Real, samples: float) -> bool:
    """Whether a few of the deviations, all on one side, make up most of the variance."""
    if len(deviations) < FEWEST_BATCHES:
        return False
    centred = deviations - deviations.mean()
    skewness = abs(np.sum(centred**3)) / np.sum(centred**2) ** 1.5
    by_chance = _STANDARD_ERRORS * np.sqrt(6) / len(deviations)
    return bool(skewness > max(_FEW_EVENTS + by_chance, _HEAVY_TAIL / np.sqrt(samples)))
