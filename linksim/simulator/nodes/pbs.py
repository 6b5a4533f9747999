"""The primary base station. It drives the clock: one unit of SimPy time is one slot."""

import math

import numpy as np
import simpy

from linksim.basics.arrays import Complex
from linksim.simulator import blocks
from linksim.simulator.air import Air, Process
from linksim.simulator.assembly import Assembly
from linksim.simulator.filters import by_row
from linksim.simulator.nodes.paths import FromPbs, Station
from linksim.simulator.parts import ofdm
from linksim.simulator.schedule import Schedule


class Pbs:
    def __init__(self, parts: Assembly, schedule: Schedule, burst: int) -> None:
        link, source = parts.link, parts.part("pbs_source")
        scale = by_row(np.array(link.pbs_power**0.5))
        forms = ofdm.modulator(link), ofdm.modulator(link, transform=False)
        self.signal = ofdm.on_air(link, lambda *shape: scale(source(*shape)), *forms)
        self._transmitter = parts.part("pbs_transmitter")
        self._schedule, self._burst, self._lanes = schedule, burst, parts.lanes

    def run(self, env: simpy.Environment, air: Air, end: int) -> Process:
        while (now := int(env.now)) < end:
            # A burst stops at any other process's next event, so that a change holds from there.
            while env.peek() == now:
                yield env.timeout(0)
            count = math.ceil(min(self._burst, end - now, env.peek() - now))
            slots = self._schedule.slots(now, count)
            if slots.pbs_sends is None:
                s0, symbols, radiated = self._send(count)
            else:
                sent = self._send(int(np.count_nonzero(slots.pbs_sends)))
                s0, symbols, radiated = blocks.spread(sent, slots.pbs_sends)
            air.send(Station.PBS, FromPbs(radiated, symbols, slots))
            air.report(slots, s0=s0)
            yield env.timeout(count)

    def _send(self, count: int) -> list[Complex]:
        if not count:
            return [blocks.zeros(0, self._lanes)] * 3
        s0, symbols = self.signal(count, self._lanes)
        return [s0, symbols, self._transmitter(s0)]
