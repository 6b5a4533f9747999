"""Running sums, kept by batch, and the quantities that follow from them.

Every column of a meter's sums adds up over batches, so that a jackknife can leave one out.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Complex, Real, ratio, squared
from linksim.simulator.compiling import summing_kernel
from linksim.simulator.memory import MOST_BATCHES, Batches


class Reading(NamedTuple):
    estimate: Callable[[Real], Real]
    """From sums (..., columns) to the quantity (...)."""
    sums: Real
    """(batches, columns). The first column counts the samples."""

    def as_one_batch(self) -> "Reading":
        """The same estimate, without an interval."""
        merged = np.zeros_like(self.sums)
        merged[0] = self.sums.sum(axis=0)
        return Reading(self.estimate, merged)


class Tally:
    """The mean of a real number."""

    def __init__(self, batches: Batches) -> None:
        self.sums, self._batches, self._count = np.zeros((MOST_BATCHES, 2)), batches, 0

    def add(self, values: Real) -> None:
        _tally(values, self._count, *self._batches, self.sums)
        self._count += len(values)

    def reading(self, samples_per_trial: float = 1) -> Reading:
        return Reading(mean, self.sums / samples_per_trial)


class Correlator:
    """Compares samples y with the symbols x that they should hold.

    It sums e = y - b·x, with a gain b guessed from the first sample, in place of y. That changes no
    result, but at 100 dB Σ|y|² - W would have lost most of its digits.
    """

    def __init__(self, batches: Batches) -> None:
        self.sums, self._batches, self.count = np.zeros((MOST_BATCHES, 7)), batches, 0
        self._guess = 0j

    def add(self, x: Complex, y: Complex) -> None:
        if self.count == 0 and len(x) and x[0] != 0:
            self._guess = complex(y[0] / x[0])
        _correlate(x, y, self._guess, self.count, *self._batches, self.sums)
        self.count += len(x)

    def fit(self) -> "Fit":
        return fit(self.sums.sum(axis=0))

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
    count, guess_re, guess_im, xx, xe_re, xe_im, ee = np.moveaxis(sums, -1, 0)
    per_sample = ratio(1.0, count)
    correction = (xe_re + 1j * xe_im) * ratio(1.0, xx)
    gain = (guess_re + 1j * guess_im) * per_sample + correction
    return Fit(gain, xx * per_sample, (ee - squared(correction) * xx) * per_sample)


def mean(sums: Real) -> Real:
    return ratio(sums[..., 1], sums[..., 0])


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


@summing_kernel
def _stretch(position: int, cycle: int, batches: int) -> tuple[int, int]:
    """The batch of a sample, and how many samples from there on belong to it."""
    place = position % cycle
    batch = place * batches // cycle
    return batch, ((batch + 1) * cycle + batches - 1) // batches - place


@summing_kernel
def _tally(values: Real, position: int, cycle: int, batches: int, sums: Real) -> None:
    done = 0
    while done < len(values):
        batch, length = _stretch(position + done, cycle, batches)
        part = values[done : done + length]
        total = 0.0
        for i in range(len(part)):
            total += part[i]
        sums[batch, 0] += len(part)
        sums[batch, 1] += total
        done += length


@summing_kernel
def _correlate(
    x: Complex, y: Complex, guess: complex, position: int, cycle: int, batches: int, sums: Real
) -> None:
    done = 0
    while done < len(x):
        batch, length = _stretch(position + done, cycle, batches)
        xs, ys = x[done : done + length], y[done : done + length]
        xx, xe, ee = 0.0, 0j, 0.0
        for i in range(len(xs)):
            e = ys[i] - guess * xs[i]
            xx += xs[i].real ** 2 + xs[i].imag ** 2
            xe += xs[i].conjugate() * e
            ee += e.real**2 + e.imag**2
        n = float(len(xs))
        for column, term in enumerate(
            (n, n * guess.real, n * guess.imag, xx, xe.real, xe.imag, ee)
        ):
            sums[batch, column] += term
        done += length
