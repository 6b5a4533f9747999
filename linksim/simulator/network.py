"""Building the four nodes for one link, and running them."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import simpy

from linksim.model import Link
from linksim.simulator import sources
from linksim.simulator.air import AgeingPath, Air, Listener, StaticPath
from linksim.simulator.cbs import Cbs, CbsSources
from linksim.simulator.detector import Detector
from linksim.simulator.equalizer import Equalizer, Filter
from linksim.simulator.fading import jakes
from linksim.simulator.loop import Codebook, Slicer
from linksim.simulator.memory import Memory
from linksim.simulator.pbs import pbs
from linksim.simulator.qam import Qam
from linksim.simulator.radio import build_radio, phase_step_variance
from linksim.simulator.relay import Relay, measure_loop_gain
from linksim.simulator.schedule import Schedule
from linksim.simulator.sources import Source
from linksim.simulator.streams import Streams
from linksim.simulator.users import Cu, Path, Pu

SOURCES = ("s0", "sc", "dt", "nR", "n0", "nc")

# Long enough to hide Python's share of the work, and short enough to stay in the cache.
_BURST = 2**14
_BURST_ELEMENTS = 2**17
# Kernels compiled for given antenna counts are faster, which only a long run repays.
_WORTH_UNROLLING, _MOST_UNROLLED_ANTENNAS = 2**21, 8


class UnstableLoopError(ArithmeticError):
    pass


class Training(NamedTuple):
    """What the receivers learn from other samples before they can decide anything."""

    decoder: Slicer | Codebook | None = None
    equalizer: Filter | None = None
    pu_weights: Sequence[complex] = ()
    cu_weights: Sequence[complex] = ()


_UNTRAINED = Training()


class Network:
    """One run of one link. `link` is a single draw."""

    def __init__(
        self,
        link: Link,
        streams: Streams,
        symbols: int,
        training: Training = _UNTRAINED,
        muted: Collection[str] = (),
        impulse: bool = False,
    ) -> None:
        """`muted` names SOURCES to silence. With `impulse`, the PBS sends a single 1 at time 0."""
        self._link, self._streams, self._muted = link, streams, muted
        scenario, channels = link.scenario, link.channels
        if (loop_gain := measure_loop_gain(link)) >= 1:
            raise UnstableLoopError(f"the loop oscillates: its gain is {loop_gain:.3g}")
        self.memory = Memory(link, loop_gain)
        self.schedule = Schedule(link, symbols, self.memory.settling(symbols))
        batches, lag = self.memory.batches(self.schedule.symbols), self.schedule.lag
        antennas = channels.tx_antennas, channels.rx_antennas
        few_antennas = max(antennas) <= _MOST_UNROLLED_ANTENNAS
        self._unrolled = few_antennas and self.schedule.end >= _WORTH_UNROLLING
        tuned = min(_BURST, _BURST_ELEMENTS // sum(antennas))
        self._burst, self._block = scenario.burst or tuned, min(tuned, self.schedule.end)

        self._s0 = self._symbols("s0", link.pbs_power, scenario.pbs_correlation)
        if impulse:
            self._s0 = Source(sources.lone_impulse(), self._block)
        self.cbs = Cbs(self._relay(training), self._cbs_sources(), batches, lag)

        def detector(weights: Sequence[complex], power: float) -> Detector | None:
            points = scenario.constellation_size
            return Detector(Qam(points, power), weights, batches) if weights else None

        self.pu = Pu(
            self._path("pu", "h0", "hc0", "n0"),
            batches,
            lag,
            link.half_duplex,
            None if training.equalizer is None else Equalizer(training.equalizer),
            detector(training.pu_weights, link.pbs_power),
        )
        self.cu = Cu(self._path("cu", "h0c", "hc", "nc"), batches, detector(training.cu_weights, 1))

    def run(self, listener: Listener | None = None, until: int | None = None) -> int:
        """Run to the schedule's end, or `until`. Returns the time on the clock since start-up."""
        env = simpy.Environment()
        air = Air(env, listener)
        env.process(pbs(env, air, self.schedule, self._s0, self._burst, until or self.schedule.end))
        for node in (self.cbs, self.pu, self.cu):
            env.process(node.run(air))
        env.run()
        return int(env.now) - self.schedule.start

    def _relay(self, training: Training) -> Relay:
        link, radio = self._link, None
        if link.scenario.hardware.present:
            antennas = link.channels.tx_antennas, link.channels.rx_antennas
            radio = build_radio(link.scenario.hardware, float(link.design.power or 0), *antennas)
        return Relay(link, self.schedule.lag, radio, training.decoder, self._unrolled)

    def _cbs_sources(self) -> CbsSources:
        link, hardware = self._link, self._link.scenario.hardware
        tx, rx = link.channels.tx_antennas, link.channels.rx_antennas
        # Modelled hardware makes its own noise, in place of the Gaussian stand-ins.
        pt = 0.0 if hardware.shapes_output else float(link.transmit_noise_power)
        noise = 1.0 if hardware.adc_bits else float(link.cbs_noise_power)
        carrier = None
        if hardware.present:
            stream, shared = self._streams.open("oscillator"), hardware.oscillator == "shared"
            phases = sources.oscillator(stream, phase_step_variance(hardware), tx, shared)
            carrier = Source(phases, self._block)
        return CbsSources(
            self._symbols("sc", 1.0),
            self._gaussian("dt", pt, tx, correlation=link.scenario.transmit_noise.correlation),
            self._gaussian("nR", noise, rx),
            carrier,
        )

    def _path(self, user: str, from_pbs: str, from_cbs: str, noise_name: str) -> Path:
        link, schedule, noise = self._link, self.schedule, self._gaussian(noise_name, 1.0)
        direct, relayed = getattr(link.channels, from_pbs), getattr(link.channels, from_cbs)
        if not (doppler := link.scenario.channels.doppler):
            return StaticPath(direct, relayed, noise, self._unrolled)
        gains = np.array([link.mean_gains[from_pbs], *[link.mean_gains[from_cbs]] * len(relayed)])
        ages = (
            np.arange(float(schedule.period)) if schedule.framed else np.array([link.delay + 0.0])
        )
        fading = jakes(
            self._streams.open(f"{user} fading"), np.r_[direct, relayed], gains, doppler, ages
        )
        return AgeingPath(Source(fading, math.ceil(self._block / 4)), noise)

    def _symbols(self, name: str, power: float, correlation: float = 0.0) -> Source:
        points = self._link.scenario.constellation_size
        if not points or name in self._muted:
            return self._gaussian(name, power, correlation=correlation)
        return Source(
            sources.qam_symbols(self._streams.open(name), Qam(points, power)), self._block
        )

    def _gaussian(self, name: str, power: float, *width: int, correlation: float = 0.0) -> Source:
        if power == 0 or name in self._muted:
            return Source(sources.silence(*width), self._block)
        stream = self._streams.open(name)
        return Source(sources.gaussian(stream, power, *width, correlation=correlation), self._block)
