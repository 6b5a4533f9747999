"""Who sends when, and which slots are metered."""

from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Flags, Indices
from linksim.model import Link

Selection = slice | Flags


class Timing:
    """A frame is the PBS's payload and, `lag` slots later, the CBS's. In HD they don't overlap."""

    def __init__(self, link: Link) -> None:
        scenario, self.half_duplex = link.scenario, link.half_duplex
        codeword = link.delay if scenario.decoder == "codeword" else 1
        self.framed = link.half_duplex or scenario.frame is not None
        self.subcarriers = scenario.ofdm.subcarriers or 1
        self.symbol_length = scenario.ofdm.symbol_length
        self.lag = link.delay if link.relays else 0
        if scenario.ofdm.subcarriers:
            self.payload = self.symbol_length
            self.lag = self.payload if link.half_duplex else self.lag
        elif self.framed:
            self.payload = (scenario.frame or link.delay) // codeword * codeword
            self.lag = max(self.lag, self.payload) if link.half_duplex else self.lag
        else:
            self.payload = codeword
        self.period = self.payload + self.lag * self.framed
        """A run is a whole number of these: frames, codewords, OFDM symbols or single slots."""
        self.symbols_per_period = self.payload // self.symbol_length * self.subcarriers

    def slots_of(self, samples: Indices, of_cbs_output: bool) -> Indices:
        """When a station sends its k-th sample. In HD its parts see only the slots of its phase."""
        if not self.half_duplex:
            return samples
        frames, places = np.divmod(samples, self.payload)
        return frames * self.period + places + self.lag * of_cbs_output


class Slots(NamedTuple):
    """The timing of one burst."""

    first: int
    heard: Selection
    """Metered slots in which the PBS's payload is on the air."""
    served: Selection
    """Metered slots in which the CBS's payload is."""
    pbs_sends: Flags | None = None
    """None in FD, where both stay on the air and fill a frame's spare slots with padding."""
    cbs_sends: Flags | None = None


class Schedule:
    def __init__(self, timing: Timing, start_up: int, periods: int) -> None:
        """`start_up` slots go unmetered, and a few more up to the next whole period."""
        self.timing = timing
        self._heard_start = self.start = -(-start_up // timing.period) * timing.period
        if not timing.framed:
            self.start += timing.lag % timing.period
        self._length = periods * timing.period
        self.end = self.start + self._length

    def slots(self, first: int, count: int) -> Slots:
        timing = self.timing
        if not timing.framed:
            heard, served = self._heard_start - first, self.start - first
            return Slots(
                first,
                slice(max(heard, 0), max(heard + self._length, 0)),
                slice(max(served, 0), None),
            )
        clock = np.arange(first, first + count)
        place, settled = clock % timing.period, clock >= self.start
        pbs, cbs = place < timing.payload, place >= timing.lag
        sends = (pbs, cbs) if timing.half_duplex else (None, None)
        return Slots(first, pbs & settled, cbs & settled, *sends)
