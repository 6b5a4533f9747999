"""The cognitive base station: it relays the PBS, serves the CU and meters itself."""

from typing import NamedTuple

import numpy as np

from linksim.simulator.air import Air, FromCbs, FromPbs, Process
from linksim.simulator.delay_line import DelayLine
from linksim.simulator.memory import Batches
from linksim.simulator.meters import Correlator, Tally
from linksim.simulator.relay import Relay, empty_taps
from linksim.simulator.sources import Source


class CbsSources(NamedTuple):
    sc: Source
    dt: Source
    nR: Source
    carrier: Source | None


class Cbs:
    def __init__(self, relay: Relay, sources: CbsSources, batches: Batches, lag: int) -> None:
        self._relay, self._sources = relay, sources
        self.first_hop, self.power = Correlator(batches), Tally(batches)
        if relay.decodes_for_real:
            self._sent, self.spoiled = DelayLine(lag), Tally(batches)

    def run(self, air: Air) -> Process:
        sources = self._sources
        while True:
            heard: FromPbs = yield air.pbs_to_cbs.get()
            s0, slots = heard
            count = len(s0)
            sc, dt, nR = sources.sc.take(count), sources.dt.take(count), sources.nR.take(count)
            carrier = None if sources.carrier is None else sources.carrier.take(count)
            taps = None if air.probe is None else empty_taps(count, dt.shape[1], nR.shape[1])

            out = self._relay.process(s0, sc, dt, nR, slots.cbs_sends, carrier, taps)

            intact = None
            if out.forwarded is not None:
                sent = self._sent.shift(s0)
                intact = np.abs(out.forwarded - sent) <= 1e-9 * np.abs(sent)
                self.spoiled.add((~intact[slots.served]).astype(np.float64))
            message = FromCbs(out.t, sc, intact)
            air.cbs_to_pu.put(message)
            air.cbs_to_cu.put(message)

            self.first_hop.add(s0[slots.heard], out.combined[slots.heard])
            self.power.add(out.u_power[slots.served])
            if air.probe is not None and taps is not None:
                on_air = sc if slots.cbs_sends is None else sc * slots.cbs_sends
                air.probe.put((slots, {"s0": s0, "sc": on_air, "t": out.t.T, **taps._asdict()}))
