"""The six links: flat, or with several taps."""

from dataclasses import dataclass

import numpy as np

from linksim.basics.arrays import Complex
from linksim.model.batched import Batched

LINKS = ("h0", "h0c", "hc0", "hc", "g", "H")
CONJUGATED_LINKS = ("hc0", "hc")


@dataclass(frozen=True, eq=False)
class Channels(Batched):
    """The six links. A receiver hears the CBS through the conjugate transpose: hc0'·t."""

    h0: Complex
    """PBS to PU, a scalar."""
    h0c: Complex
    """PBS to CU, a scalar."""
    hc0: Complex
    """CBS to PU, (Nt,)."""
    hc: Complex
    """CBS to CU, (Nt,)."""
    g: Complex
    """PBS to CBS, (Nr,)."""
    H: Complex
    """The CBS's loop, (Nr, Nt)."""
    H_estimate: Complex | None = None
    """Ĥ, what the CBS takes H to be. None if it knows H."""

    @property
    def assumed_loop(self) -> Complex:
        return self.H if self.H_estimate is None else self.H_estimate

    @property
    def tx_antennas(self) -> int:
        return self.hc.shape[-1]

    @property
    def rx_antennas(self) -> int:
        return self.g.shape[-1]


class Multipath(Channels):
    """Links with taps one sample apart, on one more last axis that has the same length in all.

    The PU hears the CBS as the sum of hc0[l]'·t[i-l] over the taps l, and the CU likewise.
    """

    @property
    def tx_antennas(self) -> int:
        return self.hc.shape[-2]

    @property
    def rx_antennas(self) -> int:
        return self.g.shape[-2]

    @classmethod
    def of(cls, channels: Channels) -> "Multipath":
        """A flat link has one tap."""
        if isinstance(channels, cls):
            return channels
        return cls(**{name: np.asarray(x)[..., None] for name, x in channels.arrays.items()})

    @classmethod
    def from_responses(cls, responses: dict[str, Complex]) -> "Multipath":
        """The inverse of `responses`, with as many taps as there are subcarriers."""
        return cls(
            **{
                name: np.fft.ifft(x.conj()).conj() if name in CONJUGATED_LINKS else np.fft.ifft(x)
                for name, x in responses.items()
            }
        )

    def responses(self, subcarriers: int) -> dict[str, Complex]:
        """Each link on each subcarrier, (..., N), such that the flat model holds on each."""
        lags = np.arange(self.h0.shape[-1])
        turns = np.exp(-2j * np.pi * np.outer(lags, np.arange(subcarriers)) / subcarriers)
        return {
            name: taps @ (turns.conj() if name in CONJUGATED_LINKS else turns)
            for name, taps in self.arrays.items()
        }
