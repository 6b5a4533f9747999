"""The test of all subcarriers together, for errors that are too small to show on any one."""

import numpy as np
from scipy import special

from linksim.basics.arrays import Flags, ratio
from linksim.model.measurement import Reading
from linksim.validation.verdicts import Claim, violation

# That estimate is noisy, and too many degrees of freedom would raise false alarms.
_CAUTION = 3


def spreads_too_far(reading: Reading, claim: Claim, alpha: float) -> Flags:
    """Whether the mean square gap in ln(1 + SINR) exceeds the noise's, by an F test.

    Neighbouring subcarriers share their noise, so the degrees of freedom are estimated, as
    Huynh and Feldt do.
    """
    total = reading.sums.sum(axis=1, keepdims=True)
    value, without = (np.log1p(reading.estimate(x).clip(0)) for x in (total, total - reading.sums))
    used = reading.sums[..., 0] > 0
    batches = used[..., 0].sum(axis=1)[:, None]
    centre = ratio((without * used).sum(axis=1), batches)
    deviations = (without - centre[:, None]) * used
    unbiased = value[:, 0] - (batches - 1) * (centre - value[:, 0])
    square = (violation(unbiased - np.log1p(claim.predicted.clip(0)), claim.bound) ** 2).sum(axis=1)

    products, count = deviations @ deviations.swapaxes(1, 2), batches[:, 0]
    trace = np.trace(products, axis1=1, axis2=2)
    squares, m = (products**2).sum(axis=(1, 2)), count - 1
    huynh_feldt = ratio((m + 1) * trace**2 - 2 * squares, m * squares - trace**2)
    freedom = np.clip(huynh_feldt / _CAUTION, 1, value.shape[-1])
    statistic = ratio(square, trace * ratio(count - 1, count))
    return special.fdtrc(freedom, freedom * np.maximum(count - 1, 1), statistic) < alpha
