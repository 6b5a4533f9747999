"""The equalizer that fits a run's samples best, at the best of all decision delays."""

import numpy as np

from linksim.basics.arrays import Complex, squared
from linksim.simulator.blocks import Signals
from linksim.simulator.schedule import Slots

_REACHES_IN_A_TRANSFORM = 4


class EqualizerTrainer:
    """A listener to the lanes of one draw."""

    def __init__(self, taps: int, delay: int, start: int, lanes: int) -> None:
        self._taps, self._start, self._reach = taps, start, taps + delay
        # The rows are what the PU hears, and s0.
        self._past = self._before_start = np.zeros((2, self._reach - 1, lanes), np.complex128)
        self._lagged = np.zeros((3, self._reach), np.complex128)
        self._symbol_energy, self._first = 0.0, 0
        self._waiting: list[Complex] = []

    def __call__(self, slots: Slots, signals: Signals) -> None:
        self._waiting.append(np.array([signals["pu_input"], signals["s0"]]))
        if slots.first - self._first >= _REACHES_IN_A_TRANSFORM * self._reach:
            self._correlate()

    def best_filter(self) -> tuple[Complex, int]:
        """Taps that give an unbiased estimate, and its delay."""
        self._correlate()
        y_with_y, y_with_x, x_with_y = self._lagged
        gained, lost = self._before_start[:, ::-1], self._past[:, ::-1]

        def shifted_sums(first_row: Complex, first_column: Complex, signal: int) -> Complex:
            """Σ y[i-k]·w*[i-d] for the taps k and the delays d, where w is y0 (0) or s0 (1).

            A step along a diagonal moves the window back by one sample. At a high SINR, the terms
            that it gains and loses outweigh the noise.
            """
            sums = np.empty((self._taps, self._reach), np.complex128)
            sums[0], sums[1:, 0] = first_row, first_column[1 : self._taps]
            ends = gained[0, : self._taps] @ gained[signal].conj().T
            ends -= lost[0, : self._taps] @ lost[signal].conj().T
            for k in range(self._taps - 1):
                sums[k + 1, 1:] = sums[k, :-1] + ends[k]
            return sums

        covariance = shifted_sums(y_with_y, y_with_y.conj(), 0)[:, : self._taps]
        targets = shifted_sums(y_with_x, x_with_y.conj(), 1)
        edges = (squared(gained[1]) - squared(lost[1])).sum(axis=1)
        energies = np.cumsum(np.r_[self._symbol_energy, edges])
        filters = np.linalg.solve(covariance, targets)
        gains = (filters.conj() * targets).real.sum(axis=0) / energies
        best = int(gains.argmax())
        return filters[:, best].conj() / gains[best], best

    def _correlate(self) -> None:
        from scipy import fft

        both, reach = np.concatenate([self._past, *self._waiting], axis=1), self._reach
        count = both.shape[1] - (reach - 1)
        if 0 <= (unsettled := self._start - self._first) < count:
            self._before_start = both[:, unsettled : unsettled + reach - 1]
        now = both.copy()
        now[:, : reach - 1 + max(unsettled, 0)] = 0
        size = fft.next_fast_len(max(both.shape[1], reach))
        (y_now, x_now), (y_all, x_all) = (fft.fft(x, size, axis=1) for x in (now, both))
        products = [np.vecdot(y_all, y_now), np.vecdot(x_all, y_now), np.vecdot(y_all, x_now)]
        self._lagged += fft.ifft(np.array(products))[:, :reach]
        self._symbol_energy += float(squared(now[1]).sum())
        self._past, self._waiting, self._first = both[:, count:], [], self._first + count
