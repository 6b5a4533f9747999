"""What the two users have in common: their path through the air, their meters and detector."""

from collections.abc import Callable, Sequence

import numpy as np

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.model.measurement import Reading
from linksim.simulator.assembly import Assembly
from linksim.simulator.delay_line import DelayLine
from linksim.simulator.meters.batches import Batches
from linksim.simulator.meters.correlator import Correlator, combined_sinr
from linksim.simulator.meters.detector import Detector
from linksim.simulator.nodes.ageing import AgeingPath
from linksim.simulator.nodes.paths import Path
from linksim.simulator.parts import ofdm
from linksim.simulator.qam import Qam
from linksim.simulator.schedule import Selection, Timing


def path(parts: Assembly, from_pbs: str, from_cbs: str, noise: str) -> Callable[..., Complex]:
    link, streams = parts.link, parts.streams
    if link.scenario.channels.doppler:
        return AgeingPath(link, from_pbs, from_cbs, streams.open(noise), streams.open(from_cbs))
    return Path(link, from_pbs, from_cbs, streams.open(noise))


def detector(
    link: Link, power: float, weights: Complex | None, batches: Batches
) -> Detector | None:
    if weights is None:
        return None
    return Detector(Qam(link.scenario.constellation_size, power), weights, batches)


class UserMeters:
    def __init__(
        self,
        link: Link,
        batches: Batches,
        lag: int,
        arrivals: Sequence[int],
        detector: Detector | None,
    ) -> None:
        """A symbol is served `lag` slots after it was sent. Its copies come at `arrivals`."""
        period, rows = Timing(link).period, len(link.channels.h0) * Timing(link).subcarriers
        # Everything waits for the last copy, and then for a slot that is metered.
        wait = lag - (lag - max(arrivals)) // period * period
        self._wanted = _Aligned(link, wait, transform=False)
        self._copies = [_Aligned(link, wait - arrival) for arrival in arrivals]
        self._mistakes = _Aligned(link, wait - lag, transform=False) if wait >= lag else None
        self.correlators = [Correlator(batches, rows) for _ in range(2 * len(arrivals) - 1)]
        """One for each copy, then one between two copies."""
        self.detector = detector

    def add(
        self, served: Selection, sent: Complex, heard: Complex, mistakes: Complex | None = None
    ) -> None:
        wanted, copies = self._wanted(sent, served), [copy(heard, served) for copy in self._copies]
        if self.detector is not None:
            self.detector.add(wanted, copies)
        if mistakes is not None and self._mistakes is not None:
            # The SINR is that of the second hop, so what the CBS got wrong is left out.
            intact = self._mistakes(mistakes, served) == 0
            wanted, copies = wanted * intact, [copy * intact for copy in copies]
        for correlator, copy in zip(self.correlators, copies, strict=False):
            correlator.add(wanted, copy)
        if len(copies) == 2:
            self.correlators[2].add(*copies)

    def reading(self) -> Reading:
        if len(self.correlators) == 1:
            return self.correlators[0].reading()
        return Reading(combined_sinr, np.concatenate([x.sums for x in self.correlators], axis=-1))


class _Aligned:
    def __init__(self, link: Link, delay: int, transform: bool = True) -> None:
        self._line, self._demodulate = DelayLine(delay), ofdm.demodulator(link, transform)

    def __call__(self, samples: Complex, served: Selection) -> Complex:
        return self._demodulate(self._line.shift(samples)[served])
