"""Jakes fading that starts each frame from the channel that the CBS knows."""

import numpy as np

from linksim.basics.arrays import Complex, Real
from linksim.simulator.sources import Supply
from linksim.simulator.streams import Stream

_SPARE_PATHS = 6


def jakes(stream: Stream, known: Complex, mean_gains: Real, doppler: float, ages: Real) -> Supply:
    """Coefficients (slots, K) for frames whose slots have these ages. `known` is (K,).

    A coefficient is a sum of paths that arrive from all around, each with its Doppler shift. Every
    frame draws new path gains, on the condition that they add up to `known` at the age 0.
    """
    widest_turn = 2 * np.pi * doppler * ages.max()
    paths = int(0.7 * widest_turn) + _SPARE_PATHS
    shifts = doppler * np.cos(np.pi * (np.arange(paths) + 0.5) / paths)
    turns = np.exp(2j * np.pi * np.outer(ages, shifts))

    def supply(count: int) -> Complex:
        frames = -(-count // len(ages))
        gains = stream.gaussian((frames, paths, len(known)), 1 / paths) * np.sqrt(mean_gains)
        gains += (known - gains.sum(axis=1, keepdims=True)) / paths
        return (turns @ gains).reshape(-1, len(known))

    return supply
