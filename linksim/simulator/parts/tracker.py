"""The CBS's correction of the mean gain and phase of a chain, ahead of its amplifier."""

import numpy as np

from linksim.basics.arrays import Complex, Real
from linksim.model import Link
from linksim.simulator.blocks import Stage, by_column, column_memory, planes
from linksim.simulator.kernels.compiling import kernel


def tracked(link: Link, chain: Stage) -> Stage:
    """Each antenna's output, divided by the gain that the chain had over `tracking_symbols`."""
    forgetting, sums = 1 - 1 / link.scenario.hardware.tracking_symbols, column_memory(3)

    def correct(u: Complex) -> Complex:
        return by_column(_divide, chain(u), planes(u).reshape(len(u), -1), sums(u), forgetting)

    return correct


@kernel
def _divide(x: Complex, out: Complex, u: Complex, sums: Real, forgetting: float) -> None:
    """`sums` are the fading sums of u*·x, in two rows, and of |u|²."""
    for slot in range(len(x)):
        for j in range(x.shape[1]):
            real, imaginary, drive = sums[0, j], sums[1, j], sums[2, j]
            size = real * real + imaginary * imaginary
            inverse = complex(real * (drive / size), -imaginary * (drive / size))
            out[slot, j] = x[slot, j] * inverse if size > 0 else x[slot, j]
            product = np.conj(u[slot, j]) * x[slot, j]
            energy = u[slot, j].real ** 2 + u[slot, j].imag ** 2
            kept = forgetting if energy > 0 else 1.0
            sums[0, j], sums[1, j] = kept * real + product.real, kept * imaginary + product.imag
            sums[2, j] = kept * drive + energy
