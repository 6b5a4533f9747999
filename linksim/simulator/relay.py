"""The CBS's signal path: the state that the compiled loop carries from burst to burst."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from linksim.basics.arrays import Complex, Flags, Real
from linksim.model import Link
from linksim.simulator.intrinsics import as_vector
from linksim.simulator.loop import Codebook, Radio, Slicer, Taps, run_loop


class Relayed(NamedTuple):
    t: Complex
    """What leaves the antennas, (Nt, slots)."""
    u_power: Real
    combined: Complex
    """v'r̂."""
    forwarded: Complex | None
    """A real decoder's decisions, as they go out."""


class Relay:
    def __init__(
        self,
        link: Link,
        lag: int,
        radio: Radio | None = None,
        decoder: Slicer | Codebook | None = None,
        unrolled: bool = False,
    ) -> None:
        channels, design = link.channels, link.design
        tx, rx = channels.tx_antennas, channels.rx_antennas
        forward = np.zeros((tx, rx), np.complex128) if design.A is None else design.A
        if design.w0 is not None:
            forward[:, 0] = design.w0 / np.sqrt(link.pbs_power)
        assert design.v is not None
        arrays = (
            channels.g,
            design.wc,
            channels.H,
            channels.assumed_loop,
            forward,
            design.v.conj(),
        )
        g, wc, *matrices = (np.array(x, np.complex128, order="C") for x in arrays)
        vectors = as_vector(g, unrolled), as_vector(wc, unrolled)
        self.line, self._head = np.zeros((max(lag, 1), rx), np.complex128), 0
        amplifies = design.A is not None
        instantaneous = (amplifies and lag == 0) or None
        settings: tuple[Any, ...] = (*vectors, *matrices, amplifies, instantaneous, self.line)
        self._run: Callable[..., int] = partial(run_loop, *settings)
        self._tx, self._radio, self.decodes_for_real = tx, radio, decoder is not None
        self._slicer = decoder if isinstance(decoder, Slicer) else None
        self._codebook = decoder if isinstance(decoder, Codebook) else None

    def process(
        self,
        s0: Complex,
        sc: Complex,
        dt: Complex,
        nR: Complex,
        sends: Flags | None = None,
        carrier: Complex | None = None,
        taps: Taps | None = None,
    ) -> Relayed:
        count = len(s0)
        t = np.empty((self._tx, count), np.complex128)
        u_power, combined = np.empty(count), np.empty(count, np.complex128)
        forwarded = np.empty(count, np.complex128) if self.decodes_for_real else None
        self._head = self._run(
            self._head, s0, sc, dt, nR, t, u_power, combined,
            sends, self._radio, carrier, self._slicer, self._codebook, forwarded, taps,
        )  # fmt: skip
        return Relayed(t, u_power, combined, forwarded)


def empty_taps(count: int, tx: int, rx: int) -> Taps:
    return Taps(*(np.empty((count, antennas), np.complex128) for antennas in (tx, rx, rx)))


def measure_loop_gain(link: Link) -> float:
    """Ping the loop from each input in turn, and take the fastest growth of what comes back."""
    channels = link.channels
    if link.mode != "fd" or link.design.A is None or channels.H_estimate is None:
        return 0.0
    tx, rx = channels.tx_antennas, channels.rx_antennas
    relay, returns = Relay(link, lag=1), []
    quiet = [np.zeros(shape, np.complex128) for shape in (1, 1, (1, tx), (1, rx))]
    for ping in np.eye(rx):
        relay.line[0] = ping
        relay.process(quiet[0], quiet[1], quiet[2], quiet[3])
        returns.append(relay.line[0].copy())
    return float(np.abs(np.linalg.eigvals(np.array(returns))).max())
