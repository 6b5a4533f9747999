"""Importance sampling: extreme links are drawn far more often than they occur, and weigh less.

A link follows its law at least half of the time. Otherwise its scattered part is scaled in power:
down if it carries the PU's signal, and up if it interferes. A line of sight is left out there: in
a deep fade it has been cancelled, and what remains has any phase.
"""

from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Complex, Real, squared
from linksim.channels.laws import Law

TILTED_LINKS = ("h0", "hc0", "g", "H")
"""Those that can put the PU in outage. Tilting another would only add variance."""

_FADED_SHARE, _STRONG_SHARE = 1 / 2, 1 / 4
_FADES = 6
# In standard deviations of the link's power.
_FADE_STEP, _STRONG_STEPS = 3.0, np.array([3.0, 12.0])
# exp() is slow where it underflows, and beyond this a term is 0 or a weight is, in effect.
_LARGEST_EXPONENT = 600.0

HEAVIEST = 2**3 / (1 - _STRONG_SHARE)
"""No draw weighs more."""


class Mixture(NamedTuple):
    law: Law
    scales: Real
    """Of the power, in each part other than the law itself."""
    shares: Real

    @classmethod
    def of(cls, law: Law, elements: int, fades: bool, interferes: bool) -> "Mixture":
        """Fades are 10 dB apart. With more diversity they are closer, so that none is skipped."""
        deviation = (law.m * elements) ** -0.5
        step = min(10.0, np.exp(_FADE_STEP * deviation))
        faded = step ** -np.arange(1.0, 1 + _FADES * fades)
        strong = (1 + _STRONG_STEPS * deviation)[: 2 * interferes]
        faded_share = _FADED_SHARE - _STRONG_SHARE * interferes
        shares = [faded_share / _FADES] * len(faded) + [_STRONG_SHARE / 2] * len(strong)
        return cls(law, np.concatenate([faded, strong]), np.array(shares))

    def draw(self, scattered: list[Complex], uniform: Real) -> list[Complex]:
        """One uniform number for each draw picks the part."""
        part = np.searchsorted(self.shares.cumsum(), uniform, side="right")
        part = part.reshape(-1, *[1] * (scattered[0].ndim - 1))
        amplitude, scaled = np.sqrt([*self.scales, 1.0])[part], part < len(self.scales)
        own = self.law.with_line_of_sight(scattered)
        return [np.where(scaled, amplitude * x, y) for x, y in zip(scattered, own, strict=True)]

    def weight(self, taps: list[Complex]) -> Real:
        """The law's density over the mixture's, at elements (draws, ...) of unit mean power."""
        taps = [tap.reshape(len(tap), -1) for tap in taps]
        elements, power = len(taps) * taps[0].shape[1], sum(squared(x).sum(axis=1) for x in taps)
        scales = self.scales[:, None]
        # Each part's log density, less that of the unscaled scattered part.
        exponents = -self.law.m * (elements * np.log(scales) + power * (1 / scales - 1))
        if k := self.law.k_factor:
            off_centre = squared(np.sqrt(k + 1) * taps[0] - np.sqrt(k))
            exponents += (off_centre - squared(taps[0]) - np.log1p(k)).sum(axis=1)
        ratios = np.exp(exponents.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        return 1 / sum(self.shares[:, None] * ratios, 1 - self.shares.sum())


def has_density(law: Law) -> bool:
    return law.fading in ("rayleigh", "rician", "nakagami")
