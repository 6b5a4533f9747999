"""The channels and beams of the paper's link, as filters that follow a process's changes."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.model.channels import CONJUGATED_LINKS, Multipath
from linksim.simulator.filters import Filter, oldest_first

Derived = TypeVar("Derived")


def current(link: Link, derive: Callable[[Link], Derived]) -> Callable[[], Derived]:
    """Something derived from a link, and derived again when a process has changed the link."""
    channels, design, derived = link.channels, link.design, derive(link)

    def get() -> Derived:
        nonlocal channels, design, derived
        if link.channels is not channels or link.design is not design:
            channels, design, derived = link.channels, link.design, derive(link)
        return derived

    return get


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
