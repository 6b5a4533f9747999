"""Gray-mapped square QAM."""

import numpy as np

from linksim.basics.arrays import Complex, Indices


class Qam:
    """A constellation of a given mean power. A symbol is a pair of levels, in-phase first."""

    def __init__(self, points: int, power: float) -> None:
        self.size = round(points**0.5)
        self.bits = 2 * int(np.log2(self.size))
        levels = np.arange(self.size) - (self.size - 1) / 2
        self.spacing = float(np.sqrt(power / (2 * np.mean(levels**2))))

    def symbols(self, levels: Indices) -> Complex:
        """From level numbers (count, 2)."""
        return ((levels - (self.size - 1) / 2) * self.spacing).view(np.complex128)[:, 0]

    def labels(self, samples: Complex) -> Indices:
        """The Gray-coded bits of the nearest symbols, (count, 2)."""
        axes = np.ascontiguousarray(samples).view(np.float64).reshape(-1, 2)
        # Unlike clip, fmax gives a valid level for the NaN of a loop that has run away.
        nearest = np.fmax(np.floor(axes / self.spacing + self.size / 2), 0)
        levels = np.minimum(nearest, self.size - 1).astype(np.intp)
        return levels ^ (levels >> 1)
