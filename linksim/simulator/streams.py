"""A random stream for each source, antenna and lane, keyed by the scenario's seed and the draw."""

import hashlib
from collections import Counter
from collections.abc import Callable, Collection
from enum import Enum
from typing import Any

import numpy as np

from linksim.basics.arrays import Complex, Indices, Level
from linksim.simulator.blocks import from_planes
from linksim.simulator.kernels.generator import STEP, Words, fill_choices, fill_gaussian, scramble

# With fewer lanes, the keys of several slots are laid side by side, to keep the vector units busy.
_NARROWEST_ROW = 256


class Purpose(Enum):
    """Runs for different purposes share no samples."""

    DATA = "data"
    TRAINING = "training"
    CALIBRATION = "calibration"
    SOUNDING = "sounding"


class Streams:
    """Those of one run of some draws."""

    def __init__(
        self,
        seed: int,
        draws: Indices,
        purpose: Purpose = Purpose.DATA,
        part: int = 0,
        muted: Collection[str] = (),
    ) -> None:
        self._keys = _derive(_hashed(f"{seed} {purpose.value} {part}"), draws)
        self._muted, self._opened = muted, Counter[str]()

    def open(self, name: str, again: bool = False) -> "RandomStream":
        """A name that is opened twice gives two streams, unless the same is wanted `again`."""
        number = 0 if again else self._opened[name]
        self._opened[name] += not again
        return RandomStream(scramble(self._keys ^ _hashed(f"{name} {number}")), name in self._muted)

    def generator(self, name: str) -> "PartGenerator":
        """For a user's part, which runs on one draw."""
        rng = PartGenerator(np.random.SFC64(int(self._keys[0] ^ _hashed(name)[0])))
        rng.streams = self
        return rng


class PartGenerator(np.random.Generator):
    """An ordinary generator, through which a built-in part finds its own stream."""

    streams: Streams


def stream(rng: np.random.Generator, name: str, again: bool = False) -> "RandomStream":
    if isinstance(rng, PartGenerator):
        return rng.streams.open(name, again)
    return RandomStream(rng.integers(2**64, size=1, dtype=np.uint64), muted=False)


class RandomStream:
    """A lane's samples depend neither on the other lanes, nor on how many are taken at a time."""

    def __init__(self, draw_keys: Words, muted: bool) -> None:
        self._draw_keys, self._muted = draw_keys, muted
        self._slot = self._stride = 0
        self._power: Level | None = None

    def gaussian(
        self, slots: int, lanes: int, antennas: int | None = None, power: Level = 1.0
    ) -> Complex:
        """CN(0, power). The power is one number, or (draws, 1), or (draws, antennas)."""
        if power is not self._power:
            self._lay_out(lanes, antennas or 1)
            draws = len(self._draw_keys)
            amplitudes = np.broadcast_to(
                np.sqrt(power).astype(np.float32), (draws, antennas or 1)
            ).T
            self._amplitudes = np.tile(amplitudes.repeat(lanes // draws), self._stride)
            self._power = power
        return self._take(fill_gaussian, self._amplitudes, slots, lanes, antennas)

    def choices(self, slots: int, lanes: int, points: Complex) -> Complex:
        self._lay_out(lanes, 1)
        return self._take(fill_choices, points, slots, lanes, None)

    def _lay_out(self, lanes: int, antennas: int) -> None:
        if not self._stride:
            by_antenna = _derive(self._draw_keys, np.arange(antennas)[:, None])
            row = _derive(by_antenna[..., None], np.arange(lanes // len(self._draw_keys))).ravel()
            self._stride = -(-_NARROWEST_ROW // len(row))
            ahead = np.arange(self._stride, dtype=np.uint64) * np.uint64(STEP)
            self._keys = (ahead[:, None] + row).ravel()

    def _take(
        self, fill: Callable[..., None], scale: Any, slots: int, lanes: int, antennas: int | None
    ) -> Complex:
        samples = np.empty((slots, antennas or 1, lanes), np.complex128)
        if self._muted:
            samples.fill(0)
        else:
            fill(self._keys, scale, self._slot, self._stride, samples.ravel())
        self._slot += slots
        return from_planes(samples, antennas is None)


def _hashed(text: str) -> Words:
    return np.frombuffer(hashlib.blake2b(text.encode(), digest_size=8).digest(), "<u8")


def _derive(keys: Words, numbers: Indices) -> Words:
    return scramble(keys + (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(STEP))
