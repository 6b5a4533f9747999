"""Endless sequences of samples, from which the nodes take a burst at a time."""

from collections.abc import Callable

import numpy as np

from linksim.basics.arrays import Complex
from linksim.simulator.compiling import kernel
from linksim.simulator.qam import Qam
from linksim.simulator.streams import Stream

Supply = Callable[[int], Complex]
"""Makes the next samples, at least as many as it is asked for, with time on the first axis."""

_NOTHING = np.empty(0, np.complex128)


class Source:
    """Works a block ahead, so that even a burst of one sample costs only a slice."""

    def __init__(self, supply: Supply, block: int) -> None:
        self._supply, self._block = supply, block
        self._ready, self._taken = _NOTHING, 0

    def take(self, count: int) -> Complex:
        first = self._taken
        self._taken += count
        if self._taken <= len(self._ready):
            return self._ready[first : self._taken]
        rest = self._ready[first:]
        self._taken = count - len(rest)
        self._ready = self._supply(max(self._block, self._taken))
        fresh = self._ready[: self._taken]
        return np.concatenate([rest, fresh]) if len(rest) else fresh


def silence(*width: int) -> Supply:
    return lambda count: np.zeros((count, *width), np.complex128)


def lone_impulse() -> Supply:
    heights = iter([1.0])

    def supply(count: int) -> Complex:
        samples = np.zeros(count, np.complex128)
        samples[0] = next(heights, 0.0)
        return samples

    return supply


def gaussian(stream: Stream, power: float, *width: int, correlation: float = 0.0) -> Supply:
    """CN(0, power) samples: white, or first-order autoregressive and stationary from the start."""
    if correlation == 0:
        return lambda count: stream.gaussian((count, *width), power)
    previous = stream.gaussian((1, *width), power).ravel()

    def supply(count: int) -> Complex:
        samples = stream.gaussian((count, *width), power * (1 - correlation**2))
        _autoregress(samples.reshape(count, -1), previous, correlation)
        return samples

    return supply


def qam_symbols(stream: Stream, qam: Qam) -> Supply:
    return lambda count: qam.symbols((stream.uniform((count, 2)) * qam.size).astype(np.intp))


def oscillator(stream: Stream, step_variance: float, antennas: int, shared: bool) -> Supply:
    """exp(jφ) for each antenna, where the phase φ is a Wiener process."""
    phase = np.zeros((1, 1 if shared else antennas))

    def supply(count: int) -> Complex:
        steps = stream.gaussian((count, phase.shape[1]), 2 * step_variance).real
        phases = np.cumsum(np.concatenate([phase, steps]), axis=0)[1:]
        phase[0] = phases[-1]
        return np.exp(1j * phases) * np.ones(antennas, np.complex128)

    return supply


@kernel
def _autoregress(innovations: Complex, previous: Complex, correlation: float) -> None:
    for i in range(len(innovations)):
        for k in range(len(previous)):
            previous[k] = innovations[i, k] = correlation * previous[k] + innovations[i, k]
