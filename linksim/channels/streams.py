"""Random numbers by draw. A draw's are the same however many draws or antennas are beside it."""

from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from linksim.basics.arrays import Complex, Real
from linksim.model import LINKS

Key: TypeAlias = tuple[int, ...]
Distribution: TypeAlias = tuple[Any, ...]
"""The name of a method of NumPy's generator, and its parameters."""

_CHANNEL_SEEDS = 0
_NAMES = (*LINKS, "loop error", "tilt")
_BLOCK = 256


class Stream(NamedTuple):
    """The numbers of one tap of one link, (draws, *shape)."""

    seed: int
    draws: range
    name: str
    shape: tuple[int, ...]
    """Of one draw: no, one or two axes of antennas."""
    tap: int = 0

    def gaussian(self) -> Complex:
        """CN(0, 1)."""
        return self._numbers(("standard_normal",), (self.tap,) if self.tap else ()) * np.sqrt(0.5)

    def gamma(self, m: float) -> Real:
        """Of shape m and mean 1."""
        return self._numbers(("standard_gamma", m), (self.tap, 1)) / m

    def uniform(self) -> Real:
        return self._numbers(("random",), (self.tap, 2))

    def _numbers(self, distribution: Distribution, purpose: Key) -> NDArray[Any]:
        link = _NAMES.index(self.name)
        if len(self.shape) < 2:
            row = self._row(distribution, (link, *purpose))
            return row if self.shape else row[:, 0]
        # Counted from the end, so that the antennas that listen keep their channels as Nr grows.
        rows = reversed(range(self.shape[0]))
        return np.stack([self._row(distribution, (link, row, *purpose)) for row in rows], 1)

    def _row(self, distribution: Distribution, key: Key) -> NDArray[Any]:
        """(draws, antennas). Each block of draws has a seed of its own."""
        draws, antennas = self.draws, self.shape[-1] if self.shape else 1
        first, last = draws.start // _BLOCK, (draws.stop - 1) // _BLOCK
        block_of = _remembered_block if len(draws) < _BLOCK else _block
        blocks = [
            block_of(self.seed, (_CHANNEL_SEEDS, block, *key), distribution, antennas)
            for block in range(first, last + 1)
        ]
        blocks[-1] = blocks[-1][: draws.stop - last * _BLOCK]
        blocks[0] = blocks[0][draws.start - first * _BLOCK :]
        return np.concatenate(blocks)


def _block(seed: int, key: Key, distribution: Distribution, antennas: int) -> NDArray[Any]:
    generator = np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))
    method, *parameters = distribution
    if method == "standard_normal":
        return generator.standard_normal((antennas, 2 * _BLOCK)).view(np.complex128).T
    return getattr(generator, method)(*parameters, size=(antennas, _BLOCK)).T


# Tasks of a few draws each come back to the same blocks.
_remembered_block = lru_cache(maxsize=24)(_block)
