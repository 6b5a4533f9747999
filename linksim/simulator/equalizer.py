"""The PU's linear equalizer, and its training from samples."""

from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Complex, squared
from linksim.simulator.air import Signals
from linksim.simulator.schedule import Slots


class Filter(NamedTuple):
    taps: Complex
    """Scaled so that the output is an unbiased estimate."""
    decision_delay: int


class Equalizer:
    def __init__(self, trained: Filter) -> None:
        self._taps, self.decision_delay = trained
        self._past = np.zeros(len(self._taps) - 1, np.complex128)

    def filter(self, samples: Complex) -> Complex:
        extended = np.concatenate([self._past, samples])
        self._past = extended[len(samples) :]
        return np.convolve(extended, self._taps, mode="valid")


class Trainer:
    """A listener that gathers the sums for a least-squares filter, at every useful delay."""

    def __init__(self, taps: int, delay: int, start: int) -> None:
        self._taps, self._start, self._reach = taps, start, taps + delay
        # The rows are y0 and s0.
        self._past = self._before_start = np.zeros((2, self._reach - 1), np.complex128)
        self._lagged = np.zeros((3, self._reach), np.complex128)
        self._symbol_energy = 0.0

    def __call__(self, first: int, slots: Slots, signals: Signals) -> None:
        count = len(signals["y0"])
        y, x = both = np.hstack([self._past, [signals["y0"], signals["s0"]]])
        self._past = both[:, count:]
        if 0 <= (unsettled := self._start - first) < count:
            self._before_start = both[:, unsettled : unsettled + self._reach - 1]
        settled = np.r_[np.zeros(self._reach - 1), np.arange(first, first + count) >= self._start]
        size = 1 << (len(y) - 1).bit_length()
        y_now, x_now, y_all, x_all = np.fft.fft([y * settled, x * settled, y, x], size)
        products = [y_now * y_all.conj(), y_now * x_all.conj(), x_now * y_all.conj()]
        self._lagged += np.fft.ifft(products)[:, : self._reach]
        self._symbol_energy += float(np.abs(x) ** 2 @ settled)

    def best_filter(self) -> Filter:
        y_with_y, y_with_x, x_with_y = self._lagged
        gained, lost = self._before_start[:, ::-1], self._past[:, ::-1]

        def shifted_sums(first_row: Complex, first_column: Complex, signal: int) -> Complex:
            """Σ y[i-k]·w*[i-d] for the taps k and the delays d, where w is y0 (0) or s0 (1).

            A step along a diagonal moves the window back by one sample. At a high SINR, the terms
            that it gains and loses outweigh the noise.
            """
            sums = np.empty((self._taps, self._reach), np.complex128)
            sums[0], sums[1:, 0] = first_row, first_column[1 : self._taps]
            for k in range(self._taps - 1):
                ends = gained[0, k] * gained[signal].conj() - lost[0, k] * lost[signal].conj()
                sums[k + 1, 1:] = sums[k, :-1] + ends
            return sums

        covariance = shifted_sums(y_with_y, y_with_y.conj(), 0)[:, : self._taps]
        targets = shifted_sums(y_with_x, x_with_y.conj(), 1)
        energies = np.cumsum(np.r_[self._symbol_energy, squared(gained[1]) - squared(lost[1])])
        filters = np.linalg.solve(covariance, targets)
        gains = (filters.conj() * targets).real.sum(axis=0) / energies
        best = int(gains.argmax())
        return Filter(filters[:, best].conj() / gains[best], best)
