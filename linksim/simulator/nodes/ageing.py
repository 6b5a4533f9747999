"""Jakes fading that starts each frame from the channel that the CBS knows."""

import numpy as np

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.simulator.blocks import planes
from linksim.simulator.filters import NO_BASE
from linksim.simulator.kernels.compiling import kernel
from linksim.simulator.kernels.mixing import mix
from linksim.simulator.link_filters import current
from linksim.simulator.schedule import Timing
from linksim.simulator.streams import RandomStream

_SPARE_RAYS = 6


def ray_turns(link: Link) -> Complex:
    """How far each ray has turned in each slot of a frame, (slots, rays)."""
    timing, doppler = Timing(link), link.scenario.channels.doppler
    ages = np.arange(timing.period) if timing.framed else np.array([link.delay])
    count = int(0.7 * 2 * np.pi * doppler * ages.max()) + _SPARE_RAYS
    shifts = doppler * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    return np.exp(2j * np.pi * np.outer(ages, shifts))


class AgeingPath:
    """A user's path, whose coefficients are sums of rays that arrive from all around.

    Each ray has its Doppler shift. Every frame draws new gains for them, on the condition that they
    add up to the known coefficient at the age 0.
    """

    def __init__(
        self, link: Link, from_pbs: str, from_cbs: str, noise: RandomStream, rays: RandomStream
    ) -> None:
        turns = ray_turns(link)
        self._memory, count = turns.mean(axis=1), turns.shape[1]
        self._drift = (turns - self._memory[:, None]).reshape(len(turns), 1, 1, 1, count)

        def known(link: Link) -> Complex:
            direct, relayed = getattr(link.channels, from_pbs), getattr(link.channels, from_cbs)
            return np.column_stack([direct, relayed.conj()]).astype(np.complex128, order="C")

        tx = link.channels.tx_antennas
        gains = [link.mean_gains[from_pbs], *[link.mean_gains[from_cbs]] * tx]
        self._known, self._ray_powers = current(link, known), np.tile(gains, count)[None] / count
        self._noise, self._rays, self._clock = noise, rays, 0
        self._latest_frame = NO_BASE

    def __call__(self, s0: Complex, t: Complex) -> Complex:
        (slots, lanes), sent = s0.shape, np.concatenate([planes(s0), planes(t)], axis=1)
        age, rays = self._clock % len(self._memory), self._frames(slots, lanes)
        self._clock += slots
        y, scratch = self._noise.gaussian(slots, lanes), np.empty((1, 1, sent[0].size), complex)
        _hear(self._known(), self._memory, self._drift, rays, age, sent, scratch, NO_BASE, y)
        return y

    def _frames(self, slots: int, lanes: int) -> Complex:
        """The rays of the frames that these slots lie in: (frames, rays, coefficients·lanes)."""
        length, powers = len(self._memory), self._ray_powers
        begun = -(-self._clock // length)
        frames = [self._latest_frame] if self._clock % length else []
        if fresh := -(-(self._clock + slots) // length) - begun:
            rays = planes(self._rays.gaussian(fresh, lanes, powers.size, powers))
            frames.append(rays.reshape(fresh, self._drift.shape[-1], -1))
        self._latest_frame = frames[-1][-1:]
        return np.concatenate(frames) if len(frames) > 1 else frames[0]


@kernel
def _hear(
    known: Complex,
    memory: Complex,
    drift: Complex,
    rays: Complex,
    first_age: int,
    sent: Complex,
    scattered: Complex,
    no_base: Complex,
    y: Complex,
) -> None:
    slots, coefficients, lanes = sent.shape
    each = lanes // len(known)
    for slot in range(slots):
        frame, age = divmod(first_age + slot, len(memory))
        mix(drift[age], rays[frame : frame + 1], no_base, scattered)
        for k in range(coefficients):
            for draw in range(len(known)):
                remembered = memory[age] * known[draw, k]
                for j in range(draw * each, (draw + 1) * each):
                    y[slot, j] += (remembered + scattered[0, 0, k * lanes + j]) * sent[slot, k, j]
