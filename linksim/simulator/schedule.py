"""Who is on the air in each slot, and which slots are metered."""

from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Flags
from linksim.model import Link

Selection = slice | Flags


class Slots(NamedTuple):
    """The timing of one burst."""

    heard: Selection
    """Metered slots in which the PBS's payload is on the air."""
    served: Selection
    """Metered slots in which the CBS's payload is."""
    pbs_sends: Flags | None = None
    """None in FD, where both stay on the air and fill a frame's spare slots with padding."""
    cbs_sends: Flags | None = None


_ALL_METERED = Slots(slice(None), slice(None))


class Schedule:
    """A frame is the PBS's payload and, `lag` slots later, the CBS's. In HD they don't overlap."""

    def __init__(self, link: Link, symbols: int, settling: int) -> None:
        scenario, self._half_duplex = link.scenario, link.half_duplex
        codeword = link.delay if scenario.decoder == "codeword" else 1
        self.framed = link.half_duplex or scenario.frame is not None
        self.payload = (scenario.frame or link.delay) // codeword * codeword
        self.lag = link.delay if link.relays else 0
        if link.half_duplex:
            self.lag = max(self.lag, self.payload)
        self.period = self.payload + self.lag

        if self.framed:
            self.symbols = _round_up(symbols, self.payload)
            self.start = _round_up(settling, self.period)
            self.end = self.start + self.symbols // self.payload * self.period
        else:
            self.symbols = _round_up(symbols, codeword)
            self.start = _round_up(settling + self.lag, codeword)
            self.end = self.start + self.symbols

    def slots(self, first: int, count: int) -> Slots:
        if not self.framed:
            metered = slice(self.start - first, None)
            return _ALL_METERED if first >= self.start else Slots(metered, metered)
        clock = np.arange(first, first + count)
        place, settled = clock % self.period, clock >= self.start
        pbs, cbs = place < self.payload, place >= self.lag
        if self._half_duplex:
            return Slots(pbs & settled, cbs & settled, pbs, cbs)
        return Slots(pbs & settled, cbs & settled)


def _round_up(count: int, unit: int) -> int:
    return -(-count // unit) * unit
