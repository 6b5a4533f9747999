"""The CBS's correction of the mean gain and phase of a chain, ahead of its amplifier."""

import numpy as np

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.simulator.kernels.compiling import kernel
from linksim.simulator.steps import Given, Step, Steps


def tracker(link: Link) -> Steps:
    """Divides each antenna's signal by its chain's gain so far, over `tracking_symbols`."""
    return Steps.of(Step(track, 1 - 1 / link.scenario.hardware.tracking_symbols, memory=3))


@kernel
def track(x: Complex, out: Complex, given: Given) -> None:
    """It remembers the fading sums of u*·x, in two rows, and of |u|²."""
    forgetting, sums, u = given.numbers[0, 0], given.memory, given.side
    for slot in range(len(x)):
        for k in range(x.shape[1]):
            for j in range(x.shape[2]):
                real, imaginary, drive = sums[0, k, j], sums[1, k, j], sums[2, k, j]
                size = real * real + imaginary * imaginary
                inverse = complex(real * (drive / size), -imaginary * (drive / size))
                out[slot, k, j] = x[slot, k, j] * inverse if size > 0 else x[slot, k, j]
                product = np.conj(u[slot, k, j]) * x[slot, k, j]
                energy = u[slot, k, j].real ** 2 + u[slot, k, j].imag ** 2
                kept = forgetting if energy > 0 else 1.0
                sums[0, k, j] = kept * real + product.real
                sums[1, k, j] = kept * imaginary + product.imag
                sums[2, k, j] = kept * drive + energy
