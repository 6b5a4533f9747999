"""The law of Gaussian noise plus independent constellation points, as a detector meets it.

Both forms below are exact. They turn an interval of one axis into a row of terms, linearly. `mean`
makes a row a chance, and `joint` makes rows of the two axes the chances of rectangles.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from linksim.basics.arrays import Complex, Real, squared
from linksim.solver.predictions.qam.constellation import gaussian_probability

_FEW_POINTS, _MOST_POINTS, _MOST_HARMONICS = 2**8, 2**16, 500
# A Gaussian's tail and its spectrum are both below 1e-15 from this many deviations on.
_REACH = 8.5
_SERIES_ROUNDING = 1e-13


class Interferer(NamedTuple):
    points: Complex
    chances: Real


class Enumerated:
    """Every combination of the interferers' points. It keeps the smallest chances exact."""

    def __init__(self, interferers: Sequence[Interferer], deviation: float) -> None:
        self._points, self._chances, self._deviation = np.zeros(1, complex), np.ones(1), deviation
        for points, chances in interferers:
            self._points = np.add.outer(self._points, points).ravel()
            self._chances = np.outer(self._chances, chances).ravel()

    def terms(self, low: Real, high: Real, imaginary: bool = False) -> Any:
        centres = self._points.imag if imaginary else self._points.real
        return gaussian_probability(
            *((x[:, None] - centres) / self._deviation for x in (low, high))
        )

    def mean(self, terms: Any) -> Real:
        return terms @ self._chances

    def joint(self, real: Any, imaginary: Any) -> Real:
        return (real * self._chances) @ imaginary.T


class FourierSeries:
    """The characteristic function on a grid. Its cost grows only linearly with the interferers."""

    def __init__(self, interferers: Sequence[Interferer], deviation: float) -> None:
        self._reach, harmonics = _extent(interferers, deviation)
        self._frequencies = np.arange(-harmonics, harmonics + 1) * np.pi / self._reach
        bell = np.exp(-((self._frequencies * deviation) ** 2) / 2)
        self._spectrum = np.outer(bell, bell)
        for points, chances in interferers:
            real = np.exp(1j * np.outer(self._frequencies, points.real))
            imaginary = np.exp(1j * np.outer(points.imag, self._frequencies))
            self._spectrum *= ((real * chances) @ imaginary).real

    def terms(self, low: Real, high: Real, imaginary: bool = False) -> Any:
        low, high = (x.clip(-self._reach, self._reach)[:, None] for x in (low, high))
        half_width, middle = (high - low) / 2, (high + low) / 2
        window = half_width / self._reach * np.sinc(self._frequencies * half_width / np.pi)
        return window * np.exp(-1j * self._frequencies * middle)

    def mean(self, terms: Any) -> Real:
        return _without_rounding(terms.real @ self._spectrum[:, len(self._frequencies) // 2])

    def joint(self, real: Any, imaginary: Any) -> Real:
        return _without_rounding((real @ self._spectrum @ imaginary.T).real)


Disturbance = Enumerated | FourierSeries


def disturbance(interferers: Sequence[Interferer], noise_power: float) -> Disturbance | None:
    """None if many interferers lie so far above the noise that neither form is affordable."""
    deviation = math.sqrt(noise_power / 2)
    combinations = math.prod(len(each.points) for each in interferers)
    if combinations > _FEW_POINTS and _extent(interferers, deviation)[1] <= _MOST_HARMONICS:
        return FourierSeries(interferers, deviation)
    return Enumerated(interferers, deviation) if combinations <= _MOST_POINTS else None


def _extent(interferers: Sequence[Interferer], deviation: float) -> tuple[float, int]:
    """How far the disturbance reaches on an axis, and the harmonics that resolve it that far."""
    peaks = np.array([squared(each.points).max() for each in interferers])
    certain = np.sqrt(peaks).sum() + _REACH * deviation
    by_hoeffding = _REACH * math.sqrt(peaks.sum() + deviation**2)
    reach = min(certain, by_hoeffding)
    return reach, math.ceil(_REACH / deviation * reach / np.pi)


def _without_rounding(chances: Real) -> Real:
    return np.where(chances > _SERIES_ROUNDING, chances, 0)
