"""Importance sampling: deep fades are drawn far more often than they occur, and weigh less.

Half of the time a link follows its law. Otherwise its scattered part is scaled in power by 10^-k,
for k = 1 to 6. A line of sight is left out there: in a deep fade it has been cancelled, and
what remains has any phase.
"""

import numpy as np

from linksim.basics.arrays import Complex, Real, squared
from linksim.channels.laws import Law

TILTED_LINKS = ("h0", "hc0", "g")
"""Those whose fades can put the PU in outage. Tilting another would only add variance."""

_SCALES = 10.0 ** -np.arange(1, 7)
_OWN_SHARE = 0.5
_FADED_SHARE = (1 - _OWN_SHARE) / len(_SCALES)
# exp() is slow where it underflows, and beyond this a term is 0 or a weight is, in effect.
_LARGEST_EXPONENT = 600.0


def has_density(law: Law) -> bool:
    return law.fading in ("rayleigh", "rician", "nakagami")


def tilt(law: Law, scattered: list[Complex], uniform: Real) -> list[Complex]:
    """Taps from the mixture. One uniform number for each draw picks the part of it."""
    part = np.minimum(uniform / _FADED_SHARE, len(_SCALES)).astype(np.intp)
    part = part.reshape(-1, *[1] * (scattered[0].ndim - 1))
    amplitude, faded = np.sqrt([*_SCALES, 1.0])[part], part < len(_SCALES)
    own = law.with_line_of_sight(scattered)
    return [np.where(faded, amplitude * x, y) for x, y in zip(scattered, own, strict=True)]


def weight(law: Law, taps: list[Complex]) -> Real:
    """The law's density over the mixture's, at these elements (draws, ...) of unit mean power."""
    taps = [tap.reshape(len(tap), -1) for tap in taps]
    elements, power = len(taps) * taps[0].shape[1], sum(squared(x).sum(axis=1) for x in taps)
    scales = _SCALES[:, None]
    # Each faded part's log density, less that of the unscaled scattered part.
    exponents = -law.m * (elements * np.log(scales) + power * (1 / scales - 1))
    if k := law.k_factor:
        off_centre = squared(np.sqrt(k + 1) * taps[0] - np.sqrt(k))
        exponents += (off_centre - squared(taps[0]) - np.log1p(k)).sum(axis=1)
    ratios = np.exp(exponents.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT))
    return 1 / (_OWN_SHARE + _FADED_SHARE * ratios.sum(axis=0))
