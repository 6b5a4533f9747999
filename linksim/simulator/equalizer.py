"""The PU's linear equalizer, and its training from samples."""

from typing import NamedTuple

import numpy as np

from linksim.arrays import Complex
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
    """A listener that gathers the correlations for Wiener's equations, at every useful delay."""

    def __init__(self, taps: int, delay: int, start: int) -> None:
        self._taps, self._start, self._reach = taps, start, taps + delay
        self._past = {name: np.zeros(self._reach - 1, np.complex128) for name in ("y0", "s0")}
        self._lagged = np.zeros((3, self._reach), np.complex128)
        self._symbol_energy = 0.0

    def __call__(self, first: int, slots: Slots, signals: Signals) -> None:
        count = len(signals["y0"])
        y, x = (np.concatenate([self._past[name], signals[name]]) for name in ("y0", "s0"))
        self._past = {"y0": y[count:], "s0": x[count:]}
        settled = np.r_[np.zeros(self._reach - 1), np.arange(first, first + count) >= self._start]
        size = 1 << (len(y) - 1).bit_length()
        y_now, x_now, y_all, x_all = np.fft.fft([y * settled, x * settled, y, x], size)
        products = [y_now * y_all.conj(), y_now * x_all.conj(), x_now * y_all.conj()]
        self._lagged += np.fft.ifft(products)[:, : self._reach]
        self._symbol_energy += float(np.abs(x) ** 2 @ settled)

    def best_filter(self) -> Filter:
        from scipy.linalg import solve, toeplitz

        y_with_y, y_with_x, x_with_y = self._lagged
        # Σ y[i]·x*[i-m], at the index m for m of either sign.
        both_ways = np.r_[y_with_x, x_with_y[:0:-1].conj()]
        targets = both_ways[np.arange(self._reach) - np.arange(self._taps)[:, None]]
        filters = solve(toeplitz(y_with_y[: self._taps].conj()), targets)
        gains = (filters.conj() * targets).real.sum(axis=0) / self._symbol_energy
        best = int(gains.argmax())
        return Filter(filters[:, best].conj() / gains[best], best)
