"""The meter of an SINR: it compares samples y with the symbols x that they should hold."""

from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Complex, Indices, Real, ratio, squared
from linksim.model.measurement import Reading
from linksim.simulator.kernels.compiling import inlined, kernel
from linksim.simulator.kernels.vectors import (
    add_products,
    add_scaled,
    add_times_j,
    load,
    store,
    zeros,
)
from linksim.simulator.meters.batches import Batches, RunningSums, visit


class Correlator:
    """It sums e = y - b·x, with a gain b guessed from the first sample, in place of y.

    That changes no result, but at 100 dB Σ|y|² - W would have lost most of its digits.
    """

    def __init__(self, batches: Batches, rows: int) -> None:
        self.running = RunningSums(batches, rows, 4)
        self._guesses: Complex | None = None
        self._no_guesses = np.zeros(rows, np.complex128)

    def add(self, x: Complex, y: Complex) -> None:
        """Blocks (slots, lanes)."""
        if not len(x):
            return
        if self._guesses is None:
            first = np.s_[0, :: self.running.batches.lanes]
            with np.errstate(all="ignore"):
                self._guesses = np.where(x[first] == 0, 0, y[first] / x[first])
        self.running.add(
            _correlate, np.ascontiguousarray(x), np.ascontiguousarray(y), self._guesses
        )

    def clear(self) -> None:
        self.running.clear()
        self._guesses = None

    @property
    def sums(self) -> Real:
        """(rows, batches, 7): the count, the guess times the count, and the running sums."""
        sums = self.running.by_batch(spare=2)
        guesses = self._no_guesses if self._guesses is None else self._guesses
        sums[..., 1] = sums[..., 0] * guesses.real[:, None]
        sums[..., 2] = sums[..., 0] * guesses.imag[:, None]
        return sums

    def fit(self) -> "Fit":
        return fit(self.sums.sum(axis=1))

    def reading(self) -> Reading:
        return Reading(sinr, self.sums)


class Fit(NamedTuple):
    """The least-squares fit of y = gain·x + noise. Powers are means over the samples."""

    gain: Complex
    symbol_power: Real
    noise_power: Real

    @property
    def wanted_power(self) -> Real:
        return squared(self.gain) * self.symbol_power


def fit(sums: Real) -> Fit:
    rows = np.ascontiguousarray(sums).reshape(-1, 7)
    gain, powers = np.empty(len(rows), np.complex128), np.empty((2, len(rows)))
    _fit(rows, gain, powers[0], powers[1])
    return Fit(gain.reshape(sums.shape[:-1]), *powers.reshape(2, *sums.shape[:-1]))


@kernel
def _fit(sums: Real, gain: Complex, symbol_power: Real, noise_power: Real) -> None:
    for k in range(len(sums)):
        count, xx, ee = sums[k, 0], sums[k, 3], sums[k, 6]
        per_sample = 1 / count if count > 0 else 0.0
        correction = complex(sums[k, 4], sums[k, 5]) * (1 / xx if xx > 0 else 0.0)
        gain[k] = complex(sums[k, 1], sums[k, 2]) * per_sample + correction
        symbol_power[k] = xx * per_sample
        noise_power[k] = (ee - (correction.real**2 + correction.imag**2) * xx) * per_sample


def sinr(sums: Real) -> Real:
    """W / (Σ|y|² - W), with W = |Σ x*y|² / Σ|x|²."""
    found = fit(sums)
    return ratio(found.wanted_power, found.noise_power)


def combined_sinr(sums: Real) -> Real:
    """The SINR of w1*·y1 + w2*·y2, where each weight is that copy's gain over its own noise.

    The sums are those of three correlators: x with y1, x with y2, and y1 with y2.
    """
    first, second, between = (fit(part) for part in np.split(sums, 3, axis=-1))
    w1, w2 = (copy.gain * ratio(1.0, copy.noise_power) for copy in (first, second))
    common_noise = (
        between.gain * between.symbol_power - first.gain.conj() * second.gain * first.symbol_power
    )
    wanted = squared(w1.conj() * first.gain + w2.conj() * second.gain) * first.symbol_power
    noise = squared(w1) * first.noise_power + squared(w2) * second.noise_power
    return ratio(wanted, noise + 2 * (w1 * w2.conj() * common_noise).real)


@kernel
def _correlate(
    x: Complex,
    y: Complex,
    guesses: Complex,
    plan: Indices,
    position: int,
    visits: Indices,
    sums: Complex,
) -> None:
    rows, time_batches, _, width = sums.shape
    alike = stretch = lanes = 0
    for slot in range(len(x)):
        if not alike:
            alike, stretch, lanes = visit(plan, position + slot, len(x) - slot, visits)
        alike -= 1
        for row in range(rows):
            start, totals = (
                (slot * rows + row) * plan[0],
                (row * time_batches + stretch) * 4 * width,
            )
            for first in range(0, lanes, width):
                count = min(width, lanes - first)
                for j in range(0, count - 3, 4):
                    _add(x, y, start + first + j, guesses[row], sums, totals + j, 4)
                for j in range(count & -4, count):
                    _add(x, y, start + first + j, guesses[row], sums, totals + j, 1)


@inlined
def _add(
    x: Complex, y: Complex, index: int, guess: complex, sums: Complex, total: int, pack: int
) -> None:
    """To the sums of |x|², of the real and the imaginary part of x*·e, and of |e|²."""
    sent, width = load(x, index, pack), sums.shape[3]
    turned = add_times_j(zeros(pack), sent)
    e = add_scaled(add_scaled(load(y, index, pack), -guess.real, sent), -guess.imag, turned)
    store(sums, total, add_products(load(sums, total, pack), sent, sent))
    store(sums, total + width, add_products(load(sums, total + width, pack), sent, e))
    store(sums, total + 2 * width, add_products(load(sums, total + 2 * width, pack), turned, e))
    store(sums, total + 3 * width, add_products(load(sums, total + 3 * width, pack), e, e))
