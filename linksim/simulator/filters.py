"""Linear maps of blocks, with each draw's own gains: channels, beams, combiners and filters."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.model.channels import CONJUGATED_LINKS, Multipath
from linksim.simulator.blocks import from_planes, planes
from linksim.simulator.kernels.mixing import mix

Derived = TypeVar("Derived")

NO_BASE = np.empty((0, 0, 0), np.complex128)


def current(link: Link, derive: Callable[[Link], Derived]) -> Callable[[], Derived]:
    """Something derived from a link, and derived again when a process has changed the link."""
    channels, design, derived = link.channels, link.design, derive(link)

    def get() -> Derived:
        nonlocal channels, design, derived
        if link.channels is not channels or link.design is not design:
            channels, design, derived = link.channels, link.design, derive(link)
        return derived

    return get


class Filter:
    """Σ taps[l]·x[i-l]. A matrix is a filter with one tap."""

    def __init__(self, gains: Callable[[], Complex], scalar: bool = False) -> None:
        """The gains are in the order of `mix`. A scalar output has no axis of antennas."""
        self.gains, self._scalar, self._held = gains, scalar, NO_BASE

    def __call__(self, x: Complex, plus: Complex | None = None) -> Complex:
        """The filtered block, added to `plus`, which is overwritten."""
        gains, samples = self.gains(), planes(x)
        base = NO_BASE if plus is None else planes(plus)
        shape = len(samples), gains.shape[1], samples.shape[2]
        if samples.shape[1] != gains.shape[3] or (plus is not None and base.shape != shape):
            raise ValueError(f"a block of the shape {x.shape} doesn't fit the antennas")
        out = np.empty(shape, np.complex128) if plus is None else base
        if reach := gains.shape[2] - 1:
            # Only the first slots reach back into the last block.
            head = np.concatenate([self._past(samples), samples[:reach]])
            mix(gains, head, base, out[:reach])
            self._past(samples)[:] = (samples if len(samples) >= reach else head)[-reach:]
        mix(gains, samples, base[reach:], out[reach:])
        return from_planes(out, self._scalar)

    def _past(self, samples: Complex) -> Complex:
        if self._held is NO_BASE:
            self._held = np.zeros((self.gains().shape[2] - 1, *samples.shape[1:]), np.complex128)
        return self._held


def channel(link: Link, name: str, sign: int = 1) -> Filter:
    """One of the links, or `assumed_loop`, as its receiver hears it."""
    tx, rx = link.channels.tx_antennas, link.channels.rx_antennas
    outputs = 1 if name.startswith("h") else rx
    inputs = 1 if name in ("h0", "h0c", "g") else tx

    def taps(link: Link) -> Complex:
        x = sign * getattr(link.channels, name)
        x = x if isinstance(link.channels, Multipath) else np.asarray(x)[..., None]
        return (x.conj() if name in CONJUGATED_LINKS else x).reshape(
            -1, outputs, inputs, x.shape[-1]
        )

    return Filter(current(link, lambda link: oldest_first(taps(link))), name.startswith("h"))


def matrix(
    link: Link, gains: Callable[[Link], Complex | None], outputs: int | None, inputs: int
) -> Filter:
    """Gains that are None count as 0. The subcarrier relay's have a row for each subcarrier."""
    shape = (-1, outputs or 1, inputs, 1)

    def derive(link: Link) -> Complex:
        x = gains(link)
        if x is None:
            return oldest_first(np.zeros((1, *shape[1:]), np.complex128))
        return oldest_first((np.moveaxis(x, -1, 0) if by_subcarrier(link) else x).reshape(shape))

    return Filter(current(link, derive), scalar=outputs is None)


def by_subcarrier(link: Link) -> bool:
    """Whether the CBS has a design for each subcarrier."""
    return bool(link.scenario.ofdm.subcarriers) and link.scenario.ofdm.relay == "subcarriers"


def by_row(gains: Complex) -> Filter:
    """One fixed gain for each draw, or each subcarrier of each draw."""
    ordered = oldest_first(gains.reshape(-1, 1, 1, 1))
    return Filter(lambda: ordered, scalar=True)


def oldest_first(taps: Complex) -> Complex:
    """From (draws, outputs, inputs, taps) to the gains of `mix`."""
    return np.array(taps[..., ::-1].swapaxes(-1, -2), np.complex128, order="C")
