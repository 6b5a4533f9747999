"""A user's QAM detector, and its count of errors."""

from collections.abc import Sequence

import numpy as np

from linksim.basics.arrays import Complex
from linksim.model.measurement import Reading
from linksim.simulator import blocks
from linksim.simulator.filters import by_row
from linksim.simulator.meters.batches import Batches
from linksim.simulator.meters.mean_meter import MeanMeter
from linksim.simulator.qam import Qam

_KEPT_POINTS = 2000


class Detector:
    def __init__(self, qam: Qam, weights: Complex, batches: Batches) -> None:
        """The weights (draws, subcarriers, copies) give an unbiased estimate of the symbol."""
        self._qam, (self._draws, self._subcarriers, copies) = qam, weights.shape
        by_subcarrier = weights.swapaxes(0, 1).reshape(-1, copies)
        self._weights = [by_row(by_subcarrier[:, k]) for k in range(copies)]
        self._wrong_symbols, self._wrong_bits = (
            MeanMeter(batches, len(by_subcarrier)) for _ in "sb"
        )
        self._first_estimates: list[Complex] = []
        self._room = _KEPT_POINTS * self._draws

    def add(self, sent: Complex, copies: Sequence[Complex]) -> None:
        if not len(sent):
            return
        estimates = self._weights[0](copies[0])
        for weigh, copy in zip(self._weights[1:], copies[1:], strict=True):
            estimates = weigh(copy, plus=estimates)
        wrong = np.bitwise_count(self._qam.labels(estimates) ^ self._qam.labels(sent))
        wrong_bits = wrong[..., 0] + wrong[..., 1]
        self._wrong_symbols.add(wrong_bits > 0)
        self._wrong_bits.add(wrong_bits / self._qam.bits)
        if self._room > 0:
            self._first_estimates.append(estimates)
            self._room -= estimates.size

    def constellations(self) -> Complex:
        """Each draw's first estimates, in units of the constellation's spacing."""
        kept = blocks.joined(self._first_estimates)
        by_draw = kept.reshape(len(kept) * self._subcarriers, self._draws, -1).swapaxes(0, 1)
        return by_draw.reshape(self._draws, -1)[:, :_KEPT_POINTS] / self._qam.spacing

    def readings(self, user: str) -> dict[str, Reading]:
        readings = {
            f"{user}_ser": self._wrong_symbols.reading(),
            f"{user}_ber": self._wrong_bits.reading(samples_per_trial=1 / self._qam.bits),
        }
        return {name: x.over_subcarriers(self._subcarriers) for name, x in readings.items()}
