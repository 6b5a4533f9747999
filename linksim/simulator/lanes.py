"""How a draw's symbols are laid out: its lanes, their start-up, and the batches of the statistics.

All of it follows from the scenario and that draw alone. Draws of one layout run side by side.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Indices, Real
from linksim.model import Link
from linksim.model.channels import Multipath
from linksim.model.measurement import FEWEST_BATCHES, MOST_BATCHES
from linksim.simulator.meters.batches import Batches
from linksim.simulator.schedule import Schedule, Timing
from linksim.simulator.setup import Setup

BLOCK = 24576
"""Samples in a block: enough to hide Python's share of the work, and few enough for the cache."""

_STEP = 8192
"""Samples in one step of a closed loop, beyond which more lanes gain little."""
_SIDE_BY_SIDE = 4096
"""Lanes of several draws. Each has its own sums, which should stay in the cache."""
_SETTLED = 1e-4
_TRACKING_TIMES_TO_SETTLE = 10
_LONGEST_START_UP = 200
_MEMORIES_PER_BATCH = 16
_SYMBOLS_IN_A_LANE, _SHORTEST_OF_MANY_LANES = 48, 512
_LANES_FOR_AN_INTERVAL = 16
_SPARE_START_UP = 32
_MOST_HELD_SAMPLES = 2**22


class LanePlan(NamedTuple):
    start_up: int
    periods: int
    """Metered, on each lane."""
    batches: Batches
    symbols: int
    """Of payload, for each user, on all lanes of a draw."""

    @property
    def lanes(self) -> int:
        return self.batches.lanes

    def schedule(self, link: Link) -> Schedule:
        return Schedule(Timing(link), self.start_up, self.periods)


def side_by_side(setup: Setup, symbols: int) -> Iterator[tuple[Indices, LanePlan]]:
    """The rows that run together, and their layout."""
    link, trips = setup.link, _round_trips(setup.loop_gains)
    windows = np.empty((len(setup), 0)) if link.design.windows is None else link.design.windows
    kinds, kind_of = np.unique(np.column_stack([trips, windows]), axis=0, return_inverse=True)
    for kind, (count, *_) in enumerate(kinds):
        layout = lay_out(link, symbols, int(count), bool(setup.extensions))
        rows = np.flatnonzero(kind_of.ravel() == kind)
        alone = setup.extensions or link.scenario.equalizer_taps
        together = 1 if alone else max(1, min(_widest(link), _SIDE_BY_SIDE) // layout.lanes)
        for first in range(0, len(rows), together):
            yield rows[first : first + together], layout


def lay_out(link: Link, symbols: int, trips: int = 0, unknown_memory: bool = False) -> LanePlan:
    """`trips` is how often an echo goes round the loop before it has died."""
    scenario, timing = link.scenario, Timing(link)
    periods = -(-symbols // timing.symbols_per_period)
    needed = _start_up(link, trips)
    # A loop that rings far longer than the run is cut short, and the run gets no interval.
    start_up = min(needed, _LONGEST_START_UP * (max(symbols, 1000) + timing.lag))
    settles = start_up == needed
    start_up += scenario.warm_up + timing.lag * (not timing.framed)

    lanes = min(scenario.lanes or _tuned(link, timing, periods, start_up, unknown_memory), periods)
    each = -(-periods // lanes)
    if scenario.lanes is None:
        # A user's part has a start-up of its own. The built-in ones wait as long, to keep pace.
        spare = min(each * timing.period // _SPARE_START_UP, _SPARE_START_UP * max(timing.lag, 1))
        start_up = max(start_up, spare // timing.period * timing.period)

    per_period = timing.payload // timing.symbol_length
    batches = Batches(lanes, (each - 1) * per_period, periods - (each - 1) * lanes)
    if not unknown_memory:
        batches = _stretched(batches, link, each * per_period, trips)
    if not settles or batches.number < FEWEST_BATCHES:
        batches = batches._replace(merged=True)
    return LanePlan(start_up, each, batches, periods * timing.symbols_per_period)


def continuous(lanes: int, slots: int, metered: bool) -> LanePlan:
    """From a cold start, with no end of its own."""
    return LanePlan(
        0 if metered else slots, slots, Batches(lanes, merged=lanes < FEWEST_BATCHES), 0
    )


def lanes_over_time(link: Link, slots: int) -> int:
    """For a run of this length that is metered in windows. All lanes together have `symbols`."""
    symbols = link.scenario.symbols
    wanted = max((10**6 if symbols == "auto" else symbols) // slots, MOST_BATCHES)
    return link.scenario.lanes or min(wanted, max(_widest(link), _LANES_FOR_AN_INTERVAL))


def correlation_length(link: Link, loop_gains: Real) -> Real:
    """Roughly how many symbols are worth one independent symbol."""
    return max(1, _neighbours(link)) / (1 - loop_gains**2)


def _tuned(link: Link, timing: Timing, periods: int, start_up: int, unknown_memory: bool) -> int:
    """Lanes are the batches, up to 64. More of them make a closed loop's steps wide."""
    slots, symbols = periods * timing.period, periods * timing.symbols_per_period
    filled = max(
        symbols / _SYMBOLS_IN_A_LANE, min(symbols / _MEMORIES_PER_BATCH, _LANES_FOR_AN_INTERVAL)
    )
    batches = min(MOST_BATCHES, filled, slots / max(8 * start_up, 1))
    step = max(link.delay, timing.symbol_length) if link.mode == "fd" else _STEP
    wide = min(_widest(link), _STEP / step, slots / max(2 * start_up, _SHORTEST_OF_MANY_LANES))
    # Few OFDM symbols can't be cut into time_batches of time either.
    needs_lanes = unknown_memory or (timing.subcarriers > 1 and start_up < slots)
    fewest = _LANES_FOR_AN_INTERVAL if needs_lanes else 1
    return max(fewest, 2 ** int(math.log2(max(min(batches, _widest(link)), wide, 1))))


def _widest(link: Link) -> int:
    """The most lanes in one block, with which the delay lines and the meters stay small."""
    timing, antennas = Timing(link), link.channels.tx_antennas + link.channels.rx_antennas
    held = timing.lag + timing.period * (1 + 4 * bool(link.scenario.channels.doppler))
    held += 16 * timing.subcarriers
    return max(1, min(_STEP, 8 * _STEP // antennas, _MOST_HELD_SAMPLES // (held * antennas)))


def _round_trips(loop_gains: Real) -> Indices:
    """Rounded up to a power of two, so that many draws share a layout."""
    trips = np.log(_SETTLED) / np.log(np.maximum(loop_gains, _SETTLED))
    return np.where(loop_gains > 0, 2 ** np.ceil(np.log2(trips)), 0).astype(np.intp)


def _start_up(link: Link, trips: int) -> int:
    scenario, hardware = link.scenario, link.scenario.hardware
    taps, spread = scenario.equalizer_taps or 0, Multipath.of(link.channels).h0.shape[-1] - 1
    # Without echoes, an equalizer or a frame's padding can still reach two delays back.
    trips += link.has_memory or bool(taps)
    slots = trips * (link.delay + spread) * (link.mode == "fd") + 2 * taps + 3 * spread
    if scenario.ofdm.subcarriers:
        # The receivers' FFTs lag by up to a period, and must not take in the cold start.
        slots += 2 * Timing(link).period
    return slots + _TRACKING_TIMES_TO_SETTLE * hardware.tracking_symbols * hardware.present


def _neighbours(link: Link) -> float:
    """Over how many adjacent slots the samples are correlated."""
    scenario, hardware = link.scenario, link.scenario.hardware
    correlation = max(abs(scenario.pbs_correlation), abs(scenario.transmit_noise.correlation))
    return max(
        correlation / (1 - correlation),
        hardware.tracking_symbols * hardware.present,
        scenario.equalizer_taps or 0,
        (scenario.frame or link.delay * link.half_duplex) * bool(scenario.channels.doppler),
        link.delay * (scenario.decoder == "codeword"),
    )


def _stretched(batches: Batches, link: Link, symbols: int, trips: int) -> Batches:
    """Few lanes are cut into time_batches of time that are all but independent.

    Samples D apart are correlated. Either a stretch is much longer than D, or it is made of the
    samples whose time modulo D lies in the same range.
    """
    delay, length = link.delay * (link.mode == "fd"), link.scenario.ofdm.symbol_length
    echoes = delay / (1 - _SETTLED ** (2 / trips)) if trips else delay
    memory = (_neighbours(link) + echoes) / length + (length > 1)
    in_order = symbols / (_MEMORIES_PER_BATCH * max(1, memory))
    cycle = min(delay, symbols) if length == 1 else 0
    folded = min(cycle / max(1, _MEMORIES_PER_BATCH * _neighbours(link)), symbols / 16)
    count = max(1, int(min(MOST_BATCHES // batches.width, max(in_order, folded))))
    return batches._replace(
        cycle=symbols if in_order >= count else max(cycle, 1), time_batches=count
    )
