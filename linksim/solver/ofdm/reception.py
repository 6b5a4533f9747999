"""What each FFT puts out, on each subcarrier."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Complex, Indices, Real, ratio, squared
from linksim.model import Link, Multipath
from linksim.solver.ofdm.timing import OfdmSymbol

PU, CU, PU_FIRST_PHASE = range(3)
"""The columns of `Design.windows`."""

# Interference is a difference of two powers. Below this share of them it is rounding error.
_ROUNDING = 1e-14


class Reception(NamedTuple):
    """Powers (linear), each (draws, N)."""

    wanted: Real
    interference: Real
    """From all other symbols of the PBS and the CBS."""
    noise: Real
    """Transmit noise and receiver noise."""

    @classmethod
    def of(cls, wanted: Real, symbols: Real, noise: Real) -> "Reception":
        """`symbols` is the power of all symbols, the wanted one included."""
        rest = symbols - wanted
        resolved = rest > _ROUNDING * symbols.max(axis=-1, keepdims=True)
        return cls(wanted, np.where(resolved, rest, 0), noise + np.zeros_like(wanted))

    @property
    def sinr(self) -> Real:
        return self.wanted / (self.interference + self.noise)


class Shared(NamedTuple):
    """In HD, the covariance of the errors of the PU's two unbiased estimates, each (draws, N).

    Past the prefix, the same symbols and the same noise leak into both of its FFTs.
    """

    interference: Real
    noise: Real

    @classmethod
    def of(cls, gains: Complex, symbols: Complex, noise: Complex) -> "Shared":
        """Each is a product of the first FFT's output with the conjugate of the second's."""
        inverse = gains.conj() * ratio(1.0, squared(gains))
        rest = ((symbols - gains) * inverse).real
        return cls(np.where(np.abs(rest) > _ROUNDING, rest, 0), (noise * inverse).real)


class Received(NamedTuple):
    receptions: dict[str, Reception]
    """Of each of the link's `receivers`."""
    cbs_power: Real
    shared: Shared | None = None

    @property
    def sinrs(self) -> dict[str, Real]:
        """The PU weights its two copies by their SINRs."""
        sinrs = {name: reception.sinr for name, reception in self.receptions.items()}
        if (first := sinrs.pop("pu_first_phase", None)) is not None:
            both, covariance = first + sinrs["pu"], np.sum(self.shared or [0], axis=0)
            sinrs["pu"] = both / (1 + 2 * ratio(first * sinrs["pu"], both) * covariance)
        return sinrs

    @classmethod
    def gathered(cls, link: Link, parts: Iterable[tuple[Indices, "Received"]]) -> "Received":
        """From batches of draws. A draw that is in none of them has NaN."""
        draws, subcarriers = len(link.channels.h0), OfdmSymbol.of(link.scenario).subcarriers
        powers = {name: np.full((3, draws, subcarriers), np.nan) for name in receivers(link)}
        cbs_power = np.full(draws, np.nan)
        shared = np.zeros((2, draws, subcarriers)) if link.half_duplex else None
        for rows, part in parts:
            if shared is not None and part.shared is not None:
                shared[:, rows] = part.shared
            cbs_power[rows] = part.cbs_power
            for name, reception in part.receptions.items():
                powers[name][:, rows] = reception
        receptions = {name: Reception(*each) for name, each in powers.items()}
        return cls(receptions, cbs_power, None if shared is None else Shared(*shared))


def with_taps(link: Link) -> Link:
    return replace(link, channels=Multipath.of(link.channels))


def receivers(link: Link) -> list[str]:
    return ["pu", "cu"] + ["first_hop"] * link.relays + ["pu_first_phase"] * link.half_duplex


def windows_of(link: Link) -> Indices:
    assert link.design.windows is not None, "the windows are chosen before the prediction"
    return link.design.windows


def common_samples(link: Link) -> Real:
    """The share of their samples that the PU's two FFTs have in common, (draws, 1)."""
    apart = np.abs(windows_of(link)[:, [PU]] - windows_of(link)[:, [PU_FIRST_PHASE]])
    return np.clip(1 - apart / OfdmSymbol.of(link.scenario).subcarriers, 0, 1)


def cbs_noise_amplitudes(link: Link) -> Real:
    """(draws, Nr)."""
    return np.sqrt(link.cbs_noise_powers)


def transmit_noise_powers(link: Link) -> Real:
    """(draws,)."""
    return link.transmit_noise_power + np.zeros(len(link.channels.h0))
