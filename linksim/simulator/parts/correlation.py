"""From white samples to a first-order autoregression of the same power."""

import numpy as np

from linksim.basics.arrays import Complex
from linksim.simulator.blocks import Stage, by_column, column_memory, unchanged
from linksim.simulator.kernels.compiling import kernel


def autoregressive(correlation: float) -> Stage:
    """It is stationary from the first slot."""
    if correlation == 0:
        return unchanged
    previous, fresh = column_memory(1, np.complex128), np.ones(1)
    return lambda white: by_column(_autoregress, white, previous(white)[0], fresh, correlation)


@kernel
def _autoregress(
    white: Complex, out: Complex, previous: Complex, fresh: np.ndarray, correlation: float
) -> None:
    for slot in range(len(white)):
        for j in range(len(previous)):
            previous[j] = out[slot, j] = correlation * previous[j] + fresh[0] * white[slot, j]
        fresh[0] = np.sqrt(1 - correlation**2)
