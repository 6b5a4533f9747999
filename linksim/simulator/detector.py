"""A user's QAM detector, and its count of errors."""

from collections.abc import Sequence

import numpy as np

from linksim.basics.arrays import Complex
from linksim.simulator.memory import Batches
from linksim.simulator.meters import Reading, Tally
from linksim.simulator.qam import Qam

_KEPT_POINTS = 2000


class Detector:
    def __init__(self, qam: Qam, weights: Sequence[complex], batches: Batches) -> None:
        """The weights turn the received copies into an unbiased estimate of the symbol."""
        self._qam, self._weights = qam, weights
        self._wrong_symbols, self._wrong_bits = Tally(batches), Tally(batches)
        self.constellation = np.empty(0, np.complex128)
        """The first estimates, in units of the constellation's spacing."""

    def add(self, sent: Complex, copies: Sequence[Complex]) -> None:
        estimates = np.sum([w * y for w, y in zip(self._weights, copies, strict=True)], axis=0)
        wrong = np.bitwise_count(self._qam.labels(estimates) ^ self._qam.labels(sent))
        wrong_bits = (wrong[:, 0] + wrong[:, 1]).astype(np.float64)
        self._wrong_symbols.add(np.minimum(wrong_bits, 1))
        self._wrong_bits.add(wrong_bits / self._qam.bits)
        if (room := _KEPT_POINTS - len(self.constellation)) > 0:
            self.constellation = np.r_[self.constellation, estimates[:room] / self._qam.spacing]

    def readings(self, user: str) -> dict[str, Reading]:
        return {
            f"{user}_ser": self._wrong_symbols.reading(),
            f"{user}_ber": self._wrong_bits.reading(samples_per_trial=1 / self._qam.bits),
        }
