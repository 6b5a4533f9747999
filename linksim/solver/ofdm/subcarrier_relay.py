"""A CBS that takes an FFT, and has a design for each subcarrier.

From symbol to symbol the link does not change, so it has a transfer function in the symbol
clock's z. A power is its mean square around the unit circle, and the wanted gain is its mean.
Evenly spaced points give both exactly, once they outnumber the symbols that the link remembers.
"""

from collections.abc import Iterator

import numpy as np

from linksim.basics.arrays import Complex, Indices, Real, squared
from linksim.model import Link
from linksim.solver.ofdm.batches import BATCH_NUMBERS, alike, batches, rounded_up
from linksim.solver.ofdm.block_maps import BlockMap
from linksim.solver.ofdm.poles import residual_loop
from linksim.solver.ofdm.reception import (
    Received,
    Reception,
    Shared,
    common_samples,
    windows_of,
)
from linksim.solver.ofdm.symbol_clock import SymbolClock, Transfer
from linksim.solver.ofdm.timing import OfdmSymbol, round_trips

LONGEST_MEMORY = 2**24
"""Samples for which echoes are followed. A loop that rings longer has no prediction."""


def receive(link: Link, loop_gain: Real) -> Received:
    return Received.gathered(link, _batches(link, loop_gain))


def _batches(link: Link, loop_gain: Real) -> Iterator[tuple[Indices, Received]]:
    channels, symbol, windows = link.channels, OfdmSymbol.of(link.scenario), windows_of(link)
    trips = np.zeros(len(loop_gain), np.intp)
    if link.design.A is not None and residual_loop(link) is not None:
        trips = rounded_up(round_trips(loop_gain, channels.rx_antennas))
    rank = min(channels.h0.shape[-1], symbol.subcarriers) * (channels.rx_antennas + 1)
    size = rank * max(channels.tx_antennas, channels.rx_antennas) * symbol.length
    for group in alike(np.flatnonzero(loop_gain < 1), trips, windows):
        clock = SymbolClock(link, int(trips[group[0]]), windows[group[0]])
        if clock.points * symbol.length <= LONGEST_MEMORY:
            step = min(max(BATCH_NUMBERS // size, 1), clock.points)
            for rows in batches(group, size * step):
                yield rows, _averaged(link[rows], clock, step)


def _averaged(link: Link, clock: SymbolClock, step: int) -> Received:
    sums: dict[str, list[Complex]] = {}
    cbs_power = np.zeros(len(link.channels.h0))
    shares = link.half_duplex and link.channels.h0.shape[-1] > 1
    covariances = np.zeros((2, len(cbs_power), clock.symbol.subcarriers), complex)
    for first in range(0, clock.points, step):
        points = np.arange(first, min(first + step, clock.points))
        transfer = Transfer(link, clock, np.exp(2j * np.pi * points / clock.points))
        share = len(points) / clock.points
        cbs_power += share * transfer.cbs_power()
        receivers = dict(transfer.receivers())
        if shares:
            covariances += share * _covariances(receivers["pu_first_phase"], receivers["pu"])
        for name, arriving in receivers.items():
            terms = _terms(arriving, wanted="sc" if name == "cu" else "s0")
            before = sums.get(name, [0 * term for term in terms])
            sums[name] = [x + share * term for x, term in zip(before, terms, strict=True)]
    receptions = {
        name: Reception.of(squared(gain), symbols.real, noise.real + (name != "first_hop"))
        for name, (gain, symbols, noise) in sums.items()
    }
    if not shares:
        return Received(receptions, cbs_power)
    # Each FFT counts its phases from its own first sample.
    apart = np.array([clock.starts["pu"] - clock.starts["pu_first_phase"]])
    noise = covariances[1] + common_samples(link) * clock.symbol.twiddles(apart)
    gains = sums["pu_first_phase"][0] * sums["pu"][0].conj()
    return Received(receptions, cbs_power, Shared.of(gains, covariances[0], noise))


def _covariances(one: dict[str, BlockMap], other: dict[str, BlockMap]) -> Complex:
    """Of all symbols and of the noise, between two FFTs: means over z."""
    each = {source: one[source].covariances(other[source]).mean(axis=1) for source in one}
    symbols = each.pop("s0") + each.pop("sc")
    return np.array([symbols, sum(each.values())])


def _terms(arriving: dict[str, BlockMap], wanted: str) -> list[Complex]:
    """Means over z of the wanted gain, and of the powers of all symbols and of the noise."""
    gain = arriving[wanted].own_gains().mean(axis=1)
    symbols, noise = np.zeros_like(gain), np.zeros_like(gain)
    for source, path in arriving.items():
        total = symbols if source in ("s0", "sc") else noise
        total += path.powers().mean(axis=1)
    return [gain, symbols, noise]
