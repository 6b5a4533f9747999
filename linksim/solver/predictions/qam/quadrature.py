"""Error rates where the noise depends on the symbols: by ageing, or through the CBS's errors.

Given the age and all that the stations send, a user's estimate is Gaussian. The mean over those is
an integral in many dimensions, taken on fixed Sobol' points. Their scramblings bound its error.
"""

from functools import lru_cache

import numpy as np

from linksim.basics.arrays import Complex, Real, inner, power, ratio, squared, unit
from linksim.model import Link
from linksim.solver.predictions.ageing import Ageing
from linksim.solver.predictions.linear import LinearLink
from linksim.solver.predictions.qam.common_noise import (
    carry,
    has_common_noise,
    noise_given_decision,
)
from linksim.solver.predictions.qam.constellation import QamAxis
from linksim.solver.predictions.qam.detection import ErrorRates
from linksim.solver.predictions.qam.detector_inputs import NEGLIGIBLE_SHARE, symbol_gains

_SCRAMBLINGS, _POINTS = 16, 2**10
_STANDARD_ERRORS = 5
_PATHS = {"pu": ("h0", "hc0"), "cu": ("h0c", "hc")}


class Quadrature:
    """One draw, as a batch of one."""

    def __init__(
        self, link: Link, axis: QamAxis, direct_weight: float, first_hop_sinr: float
    ) -> None:
        linear = LinearLink(link)
        self._link, self._axis, self._ageing = link, axis, Ageing(link)
        beams, self._places = symbol_gains(linear, linear.radiated)
        self._beams = beams[0]
        noise = sum(linear.covariance(linear.radiated, name)[0] for name in ("dt", "nR"))
        self._first_hop_sinr, self._carry = first_hop_sinr, None
        if has_common_noise(link) and link.channels.H_estimate is None:
            self._carry = carry(link)[0]
            noise = noise - np.outer(self._carry, self._carry.conj()) * ratio(1.0, first_hop_sinr)
        powers, directions = np.linalg.eigh(noise)
        self._noise_beams = (directions * np.sqrt(powers.clip(0))).T
        self._direct_weight = direct_weight

    def error_rates(self, user: str, pairs: Real) -> tuple[ErrorRates, ErrorRates]:
        """The rates, and bounds on their errors."""
        right = np.diag(np.diag(pairs))
        # The CBS's errors may be rare and yet be all of the PU's, so they get their own points.
        parts = (part for part in (right, pairs - right) if part.any())
        rates = sum(part.sum() * self._integrals(user, part / part.sum()) for part in parts)
        bounds = _STANDARD_ERRORS * np.std(rates, axis=1, ddof=1) / np.sqrt(_SCRAMBLINGS)
        return ErrorRates(*np.mean(rates, axis=1)), ErrorRates(*bounds)

    def _integrals(self, user: str, pairs: Real) -> Real:
        """SER and BER on each scrambling, (2, scramblings)."""
        link, axis, places, ageing = self._link, self._axis, self._places, self._ageing
        from_pbs, from_cbs = (getattr(link.channels, name)[0] for name in _PATHS[user])
        pbs_gain, cbs_gain = (link.mean_gains[name] for name in _PATHS[user])
        heard = power(self._beams) * (power(from_cbs) + cbs_gain) > NEGLIGIBLE_SHARE**2
        heard[list(places)] = True
        count, antennas = heard.sum(), len(from_cbs)

        grid = _sobol(6 + count + 2 * antennas)
        pair = np.searchsorted(pairs.cumsum(), grid[:, 0]).clip(max=np.flatnonzero(pairs)[-1])
        sent, relayed = axis.points[np.array(np.divmod(pair, len(axis.points)))]
        slot = (grid[:, 1] * len(ageing.late)).astype(int)
        symbols = axis.points[(grid[:, 6 : 6 + count] * len(axis.points)).astype(int)]
        pbs_now, relayed_place, cu_now = heard.cumsum()[list(places)] - 1
        symbols[:, relayed_place] = relayed
        noise, weights = self._noise(from_cbs, grid[:, 2:4], grid[:, 6 + count :])
        if self._carry is not None:
            noise += np.outer(self._first_hop_noise(sent, relayed, grid[:, 4:6]), self._carry)

        t = symbols @ self._beams[heard] + noise
        s0 = symbols[:, pbs_now] * (0.0 if link.half_duplex else np.sqrt(link.pbs_power))
        late = ageing.late[slot]
        centres = late * (from_pbs * s0 + t @ from_cbs.conj())
        variances = 1 + (1 - late**2) * (pbs_gain * squared(s0) + cbs_gain * power(t))

        place = places.relayed if user == "pu" else places.cu_now
        gain = inner(from_cbs, self._beams[place])
        if place == places.pbs_now and not link.half_duplex:
            gain = gain + from_pbs * np.sqrt(link.pbs_power)
        direct_weight = self._direct_weight if user == "pu" else 0.0
        scale = (1 - direct_weight) * _inverse(ageing.cbs_phase.mean * gain)
        centres, variances = scale * centres, abs(scale) ** 2 * variances
        if direct_weight:
            early, s0 = ageing.early[slot], np.sqrt(link.pbs_power) * sent
            gain = ageing.pbs_phase.mean * from_pbs * np.sqrt(link.pbs_power)
            scale = direct_weight * _inverse(gain)
            centres += scale * early * from_pbs * s0
            variances += abs(scale) ** 2 * (1 + (1 - early**2) * pbs_gain * squared(s0))

        wanted = sent if user == "pu" else symbols[:, cu_now]
        rates = axis.conditional_error_rates(wanted, centres, ratio(1.0, variances))
        weights = weights.reshape(_SCRAMBLINGS, -1)
        return (np.reshape(rates, (2, *weights.shape)) * weights).sum(axis=-1) / weights.sum(
            axis=-1
        )

    def _first_hop_noise(self, sent: Complex, decided: Complex, at: Real) -> Complex:
        from scipy.special import ndtri

        axis, sinr = self._axis, self._first_hop_sinr
        real = noise_given_decision(axis, sent.real, decided.real, sinr, at[:, 0])
        if axis.alone:
            return real + 1j * ndtri(at[:, 1]) * np.sqrt(ratio(0.5, sinr))
        return real + 1j * noise_given_decision(axis, sent.imag, decided.imag, sinr, at[:, 1])

    def _noise(self, from_cbs: Complex, main: Real, rest: Real) -> tuple[Complex, Real]:
        """The Gaussian part of t. What of it the user hears is drawn wider, and weighted back."""
        white = _gaussian(*np.split(rest, 2, axis=1))
        audible = self._noise_beams @ from_cbs.conj()
        direction = unit(audible)
        widening = 1 + power(audible) / (1 + power(audible))
        wide = np.sqrt(widening) * _gaussian(main[:, 0], main[:, 1])
        white += (wide - white @ direction)[:, None] * direction.conj()
        return white @ self._noise_beams, main[:, 0] ** (widening - 1)


def _gaussian(radial: Real, angular: Real) -> Complex:
    return np.sqrt(-np.log(radial)) * np.exp(2j * np.pi * angular)


def _inverse(gain: Complex) -> complex:
    return complex(1 / gain) if abs(gain) > 1e-100 else 0


@lru_cache(maxsize=4)
def _sobol(dimensions: int) -> Real:
    """All scramblings, one after the other, strictly inside the unit cube."""
    from scipy.stats import qmc

    sets = [qmc.Sobol(dimensions, seed=k).random(_POINTS) for k in range(_SCRAMBLINGS)]
    return np.concatenate(sets) + 2.0**-31
