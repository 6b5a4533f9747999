"""The primary and the cognitive user."""

import numpy as np

from linksim.basics.arrays import Complex, Flags
from linksim.simulator.air import AgeingPath, Air, FromCbs, FromPbs, Process, StaticPath
from linksim.simulator.delay_line import DelayLine
from linksim.simulator.detector import Detector
from linksim.simulator.equalizer import Equalizer
from linksim.simulator.memory import Batches
from linksim.simulator.meters import Correlator, Reading, combined_sinr

Path = StaticPath | AgeingPath


class Cu:
    """Wants sc[i] from yc[i] = h0c s0[i] + hc' t[i] + nc[i]."""

    def __init__(self, path: Path, batches: Batches, detector: Detector | None) -> None:
        self._path, self.meter, self.detector = path, Correlator(batches), detector

    def run(self, air: Air) -> Process:
        while True:
            primary: FromPbs = yield air.pbs_to_cu.get()
            cognitive: FromCbs = yield air.cbs_to_cu.get()
            yc = self._path.receive(primary.s0, cognitive.t)
            served = primary.slots.served
            self.meter.add(cognitive.sc[served], yc[served])
            if self.detector is not None:
                self.detector.add(cognitive.sc[served], [yc[served]])
            if air.probe is not None:
                air.probe.put((primary.slots, {"yc": yc}))


class Pu:
    """Wants s0[i-D] from y0[i] = h0 s0[i] + hc0' t[i] + n0[i].

    In HD it keeps what it heard in the first phase, to combine it with the second.
    """

    def __init__(
        self,
        path: Path,
        batches: Batches,
        lag: int,
        half_duplex: bool,
        equalizer: Equalizer | None,
        detector: Detector | None,
    ) -> None:
        self._path, self._equalizer, self.detector = path, equalizer, detector
        self._reference = DelayLine(lag if equalizer is None else equalizer.decision_delay)
        self._first_phase = DelayLine(lag) if half_duplex else None
        self.meters = [Correlator(batches) for _ in range(2 if half_duplex else 1)]
        self._between_copies = Correlator(batches) if half_duplex else None

    def run(self, air: Air) -> Process:
        while True:
            primary: FromPbs = yield air.pbs_to_pu.get()
            relayed: FromCbs = yield air.cbs_to_pu.get()
            y0 = self._path.receive(primary.s0, relayed.t)
            served = primary.slots.served
            wanted = self._reference.shift(primary.s0)[served]
            copies = [(y0 if self._equalizer is None else self._equalizer.filter(y0))[served]]
            if self._first_phase is not None:
                copies.insert(0, self._first_phase.shift(y0)[served])
            if self.detector is not None:
                self.detector.add(wanted, copies)
            self._meter(wanted, copies, None if relayed.intact is None else relayed.intact[served])
            if air.probe is not None:
                air.probe.put((primary.slots, {"y0": y0}))

    def reading(self) -> Reading:
        if self._between_copies is None:
            return self.meters[0].reading()
        meters = (*self.meters, self._between_copies)
        return Reading(combined_sinr, np.hstack([meter.sums for meter in meters]))

    def _meter(self, wanted: Complex, copies: list[Complex], intact: Flags | None) -> None:
        if intact is not None:
            # The SINR is that of the second hop, so what the CBS got wrong is left out.
            wanted, copies = wanted * intact, [copy * intact for copy in copies]
        self.meters[-1].add(wanted, copies[-1])
        if self._between_copies is not None:
            self.meters[0].add(wanted, copies[0])
            self._between_copies.add(*copies)
