"""From every symbol that is sent to every output of a user's FFT, in one draw.

SINRs need only the sums of these gains' powers. The error rates of QAM need the gains themselves.
"""

import numpy as np

from linksim.basics.arrays import Complex, squared
from linksim.model import Link
from linksim.solver.ofdm import half_duplex
from linksim.solver.ofdm.block_maps import BlockMap
from linksim.solver.ofdm.poles import loop_gain, residual_loop
from linksim.solver.ofdm.reception import CU, PU, PU_FIRST_PHASE, windows_of
from linksim.solver.ofdm.sample_relay import S0, SC, filter_batches
from linksim.solver.ofdm.symbol_clock import SymbolClock, Transfer
from linksim.solver.ofdm.timing import OfdmSymbol, round_trips

MOST_GAINS = 2**23
"""Of one source at one FFT: N² for each OFDM symbol that reaches it."""

Gains = dict[tuple[str, int], Complex]
"""For each source and OFDM symbol, (outputs, subcarriers). The wanted OFDM symbol is number 0."""

_INAUDIBLE = 1e-14


class TooManyGains(Exception):
    pass


def symbol_gains(link: Link, receiver: str) -> Gains:
    """`link` is a batch of one draw, and `receiver` is pu, pu_first_phase or cu."""
    if link.scenario.ofdm.relay == "subcarriers":
        return _behind_an_fft(link, receiver)
    channels, symbol, to_cu = link.channels, OfdmSymbol.of(link.scenario), receiver == "cu"
    links = (channels.hc, channels.h0c) if to_cu else (channels.hc0, channels.h0)
    window = windows_of(link)[:, {"pu": PU, "cu": CU, "pu_first_phase": PU_FIRST_PHASE}[receiver]]
    gains: Gains = {}
    if link.half_duplex:
        for source, (paths, lags) in half_duplex.paths_to_a_user(link, *links).items():
            taps = np.zeros((paths.shape[1], lags.max() + 1), complex)
            np.add.at(taps.T, lags, paths[0].T)
            start = window[0] + symbol.length * to_cu
            gains |= _through(source, taps, start, 2 * symbol.length, symbol)
        return gains
    ((_, filters),) = filter_batches(link, loop_gain(link))
    responses, delay = np.fft.ifft(filters.at_user(*links)[0]), filters.short.delay
    start = filters.short.shorten(window)[0] + delay * to_cu
    for source, row, sent_at in (("s0", S0, 0), ("sc", SC, delay)):
        gains |= _through(source, responses[row, None], start - sent_at, symbol.length, symbol)
    return gains


def _through(source: str, taps: Complex, window: int, period: int, symbol: OfdmSymbol) -> Gains:
    """`taps` is (1, lags), or has a row for each sample of the symbol."""
    (count, prefix), powers = symbol, squared(taps).max(axis=0)
    audible = np.flatnonzero(powers > _INAUDIBLE * powers.max())
    if not audible.size:
        return {}
    newest = (window + symbol.length - 1 - audible[0]) // period
    oldest = -((audible[-1] + count - 1 - window) // period)
    if (newest - oldest + 1) * count * symbol.length > MOST_GAINS:
        raise TooManyGains
    sent, gains = np.arange(symbol.length), {}
    for index in range(oldest, newest + 1):
        lags = window + prefix - index * period + np.arange(count)[:, None] - sent
        held = (lags >= 0) & (lags <= audible[-1])
        samples = taps[sent % len(taps), lags * held] * held
        # A sample and its copies in the prefix are one value.
        padded = np.pad(samples, ((0, 0), (-prefix % count, 0)))
        values = padded.reshape(count, -1, count).sum(axis=1)
        gains[source, index] = np.fft.fft(np.fft.ifft(values), axis=0)
    return gains


def _behind_an_fft(link: Link, receiver: str) -> Gains:
    trips = 0
    if link.design.A is not None and residual_loop(link) is not None:
        trips = int(round_trips(loop_gain(link), link.channels.rx_antennas)[0])
    clock = SymbolClock(link, trips, windows_of(link)[0])
    points, count = clock.points, clock.symbol.subcarriers
    if points * count**2 > MOST_GAINS:
        raise TooManyGains
    transfer = Transfer(link, clock, np.exp(2j * np.pi * np.arange(points) / points))
    arriving = next(maps for name, maps in transfer.receivers() if name == receiver)
    return {
        (source, index): matrix
        for source in ("s0", "sc")
        for index, matrix in enumerate(_by_symbol(arriving[source], points))
    }


def _by_symbol(path: BlockMap, points: int) -> Complex:
    count = path.blocks.shape[-1]
    leaks = path.left[0, :, :, 0].swapaxes(1, 2) @ path.right[0, :, :, 0]
    whole = path.blocks[0, :, 0, 0, :, None] * np.eye(count) + leaks
    return np.fft.fft(np.broadcast_to(whole, (points, count, count)), axis=0) / points
