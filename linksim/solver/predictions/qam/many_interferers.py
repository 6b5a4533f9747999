"""Error rates under many interfering symbols, such as OFDM's leakage.

The strongest few count point by point. The rest count by their variance and their fourth cumulant
κ, the first term of Edgeworth's series. A chance P obeys the heat equation in the noise's variance
v, so that term is κ/6·d²P/dv², a second difference. Half of it stands for all the later terms.
"""

import numpy as np

from linksim.basics.arrays import Complex, Real, squared
from linksim.solver.predictions.qam.constellation import QamAxis
from linksim.solver.predictions.qam.detection import error_free, error_rates
from linksim.solver.predictions.qam.detector_inputs import NEGLIGIBLE_SHARE, DetectorInput

_FEW, _MOST = 4, 10
# Of the squared shares that the rest have in the noise.
_NEARLY_GAUSSIAN = 4e-3
# An error needs the disturbance to cross half a spacing, and uniform levels are sub-Gaussian.
_NEVER = 30


def rates_among_many(axis: QamAxis, gains: Complex, noise_power: float) -> tuple[Real, Real]:
    """SER and BER for a wanted gain of 1, and bounds on their errors. NaN if too costly."""
    if axis.alone:
        gains = gains.real.astype(complex)
    gains = gains[np.argsort(-squared(gains))]
    # A real symbol has all of its power on the one axis that counts.
    powers = np.append(squared(gains) * (2 if axis.alone else 1), 0)
    noises = noise_power + np.cumsum(powers[::-1])[::-1]
    if np.diff(axis.levels)[0] ** 2 / 4 > _NEVER * noises[0]:
        return np.zeros(2), np.zeros(2)

    kept = int(np.sum(powers > NEGLIGIBLE_SHARE * noise_power))
    if kept <= _FEW and np.isfinite(exact := _rates(axis, gains[:kept], noises[kept])).all():
        return exact, np.zeros(2)
    lumpiness = np.cumsum(powers[::-1] ** 2)[::-1] / noises**2
    kept = min(int(np.argmax(lumpiness < _NEARLY_GAUSSIAN)), _MOST)
    rest, second, fourth = gains[kept:], np.mean(axis.levels**2), np.mean(axis.levels**4)
    cumulant = (3 * second**2 - fourth) * np.sum(rest.real**4 + rest.imag**4)
    step = 2 * np.sqrt(cumulant / 6)
    below, middle, above = (_rates(axis, gains[:kept], noises[kept] + x) for x in (-step, 0, step))
    correction = 2 * middle - below - above
    return (middle + correction).clip(0), np.abs(correction) / 2


def _rates(axis: QamAxis, gains: Complex, noise_power: float) -> Real:
    noise = DetectorInput(gains, 0, noise_power).disturbance(axis, np.empty(0))
    if noise is None:
        return np.full(2, np.nan)
    return np.array(error_rates(axis, noise, error_free(axis), 0))
