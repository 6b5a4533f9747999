"""How long the link remembers: this sets the start-up, and the batches of the statistics."""

import math
from typing import NamedTuple

from linksim.model import Link

MOST_BATCHES = 64
_FEWEST_BATCHES = 8
_MEMORIES_PER_BATCH = 16
_SETTLED = 1e-4
_TRACKING_TIMES_TO_SETTLE = 10
_LONGEST_START_UP = 200


class Batches(NamedTuple):
    """Payload symbol k belongs to the batch (k mod cycle)·number // cycle."""

    cycle: int
    number: int


class Memory:
    def __init__(self, link: Link, loop_gain: float) -> None:
        scenario, hardware = link.scenario, link.scenario.hardware
        correlation = max(abs(scenario.pbs_correlation), abs(scenario.transmit_noise.correlation))
        tracking = hardware.tracking_symbols if hardware.present else 0
        taps = scenario.equalizer_taps or 0
        fading = (scenario.frame or link.delay * link.half_duplex) * bool(scenario.channels.doppler)
        codeword = link.delay if scenario.decoder == "codeword" else 0
        self._neighbours = max(correlation / (1 - correlation), tracking, taps, fading, codeword)
        self._delay = link.delay if link.mode == "fd" else 0
        self._echoes = self._delay / (1 - loop_gain**2)
        self.correlation_length = max(1, self._neighbours) / (1 - loop_gain**2)
        """Roughly how many samples are worth one independent sample."""
        trips = math.ceil(math.log(_SETTLED) / math.log(loop_gain)) if loop_gain > 0 else 0
        # Without echoes, an equalizer or a frame's padding can still reach two delays back.
        trips += link.has_memory or bool(taps)
        self._start_up = trips * self._delay + 2 * taps + _TRACKING_TIMES_TO_SETTLE * tracking

    def settling(self, symbols: int) -> int:
        """Slots to leave unmetered. A loop that rings far longer than the run is cut short."""
        return min(self._start_up, _LONGEST_START_UP * (max(symbols, 1000) + self._delay))

    def batches(self, symbols: int) -> Batches:
        """Batches that are all but independent, or a single one if the run is too short for that.

        Samples D apart are correlated. Either a batch is much longer than D, or it is made of the
        samples whose time modulo D lies in the same range.
        """
        if self.settling(symbols) < self._start_up:
            return Batches(symbols, 1)
        in_order = symbols / max(1, _MEMORIES_PER_BATCH * (self._neighbours + self._echoes))
        cycle = min(self._delay, symbols)
        folded = cycle / max(1, _MEMORIES_PER_BATCH * self._neighbours)
        count = int(min(MOST_BATCHES, max(in_order, folded), symbols / _MEMORIES_PER_BATCH))
        if count < _FEWEST_BATCHES:
            return Batches(symbols, 1)
        return Batches(symbols if in_order >= count else cycle, count)
