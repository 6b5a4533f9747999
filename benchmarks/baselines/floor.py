"""The floor on speed: drawing the link's normals in a compiled loop, and nothing else."""

import numba
import numpy as np

# s0, sc, Δt (4), nR (2), n0 and nc, each complex, at Nt = 4 and Nr = 2.
NORMALS_PER_SYMBOL = 20
# Blocks that fit the first-level cache: on an idle core, faster than a sum or a loop that fills.
BLOCK_SYMBOLS = 128


@numba.njit
def _fill_blocks(rng: np.random.Generator, symbols: int) -> float:
    checksum = 0.0
    for start in range(0, symbols, BLOCK_SYMBOLS):
        block = rng.standard_normal(NORMALS_PER_SYMBOL * min(BLOCK_SYMBOLS, symbols - start))
        checksum += block[-1]
    return checksum


def draw(symbols: int, seed: int = 0) -> float:
    """Draw 20 normals a symbol and return the sum of each block's last. The first call compiles."""
    return _fill_blocks(np.random.Generator(np.random.SFC64(seed)), symbols)
