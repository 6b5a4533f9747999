"""One run of the paper's link: its four nodes, built for some draws side by side."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import simpy

from linksim.basics import limits
from linksim.model import Link
from linksim.model.measurement import Reading
from linksim.simulator.air import Air, Listener
from linksim.simulator.assembly import Assembly
from linksim.simulator.blocks import Source
from linksim.simulator.lanes import BLOCK, LanePlan
from linksim.simulator.link_filters import by_subcarrier
from linksim.simulator.meters.correlator import Fit
from linksim.simulator.meters.own_meters import OwnMeter
from linksim.simulator.nodes.cbs import Cbs, HalfDuplexCbs
from linksim.simulator.nodes.compiled_cbs import CompiledCbs
from linksim.simulator.nodes.cu import Cu
from linksim.simulator.nodes.linear_cbs import InstantaneousCbs, LinearCbs
from linksim.simulator.nodes.paths import Station
from linksim.simulator.nodes.pbs import Pbs
from linksim.simulator.nodes.pu import Pu
from linksim.simulator.schedule import Schedule, Timing
from linksim.simulator.setup import Setup
from linksim.simulator.streams import Purpose, Streams

SOURCES = ("s0", "sc", "dt", "nR", "n0", "nc")
"""The streams of the signal model: the two users' symbols, Δt, and the three receivers' noise."""

_LARGEST_BLOCK = 2**18
"""Samples, whatever `burst` says: 4 MiB for each antenna of each signal."""
_BYTES_WITHOUT_ASKING = 2**28
"""Any machine has this much, so a run that needs less doesn't look up the free memory."""


class Fits(NamedTuple):
    """For each receiver, the fit of each copy that it has of its symbols."""

    first_hop: list[Fit]
    pu: list[Fit]
    cu: list[Fit]


class Simulation:
    """Builds the nodes, runs them once, and reads their meters.

    Args:
        setup: The draws, which must share the plan (see `planning.side_by_side`).
        plan: Their lanes, warm-up and batches.
        purpose: Chooses the random numbers.
        part: Each part of a purpose has random numbers of its own.
        muted: The SOURCES to silence.
        sources: By place, test signals that stand in for the stations' own symbols.
    """

    def __init__(
        self,
        setup: Setup,
        plan: LanePlan,
        purpose: Purpose = Purpose.DATA,
        part: int = 0,
        muted: Collection[str] = (),
        sources: Mapping[str, Source] | None = None,
    ) -> None:
        lanes = len(setup) * plan.lanes
        _require_memory(setup.link, lanes)
        streams = Streams(setup.link.scenario.seed, setup.draws, purpose, part, muted)
        self.parts = parts = Assembly(setup, streams, lanes, sources or {})
        self.env = simpy.Environment()
        self.schedule = Schedule(parts.timing, plan.warm_up, plan.periods)
        self.pbs = Pbs(parts, self.schedule, _burst(parts))
        self.cbs = _kind_of_cbs(parts)(parts, plan.batches)
        self.pu = Pu(parts, plan.batches)
        self.cu = Cu(parts, plan.batches)
        self.own_meters = {
            name: OwnMeter(name, parts, plan.batches) for name in setup.extensions.meters
        }

    def run(self, listeners: Sequence[Listener] = (), until: int | None = None) -> int:
        """Run to the schedule's end, or `until`. Returns the slots since the warm-up."""
        env = self.env
        air = Air(env, Station, [*self.own_meters.values(), *listeners], reporters=4)
        for node in (self.cbs, self.pu, self.cu):
            env.process(node.run(air))
        env.run(env.process(self.pbs.run(env, air, until or self.schedule.end)))
        return int(env.now) - self.schedule.start

    def sinr_readings(self) -> dict[str, Reading]:
        """By quantity. With OFDM, each has a row for each subcarrier of each draw."""
        readings = {"pu_sinr": self.pu.meters.reading(), "cu_sinr": self.cu.meters.reading()}
        if self.parts.link.relays:
            readings["first_hop_sinr"] = self.cbs.meters.first_hop.reading()
        return readings | {name: x.correlator.reading() for name, x in self.own_meters.items()}

    def fits(self) -> Fits:
        return Fits(
            first_hop=[self.cbs.meters.first_hop.fit()],
            pu=[meter.fit() for meter in self.pu.meters.copy_meters],
            cu=[meter.fit() for meter in self.cu.meters.copy_meters],
        )

    def clear_meters(self) -> None:
        """Start a new window for the SINRs and the power."""
        own = [meter.correlator for meter in self.own_meters.values()]
        users = [*self.pu.meters.correlators, *self.cu.meters.correlators]
        for correlator in (*users, *own, self.cbs.meters.first_hop):
            correlator.clear()
        self.cbs.meters.power.running.clear()


def _require_memory(link: Link, lanes: int) -> None:
    """Refuse a run whose delay lines wouldn't fit, by a rough count of their samples."""
    timing = Timing(link)
    slots = timing.lag + 6 * timing.symbol_length  # An OFDM symbol waits in several places.
    signals = link.channels.tx_antennas + link.channels.rx_antennas + 3  # And s0, y0 and yc.
    needed = 16 * lanes * slots * signals  # A complex sample has 16 bytes.
    if needed > _BYTES_WITHOUT_ASKING:
        remedy = "Use fewer lanes, or shorten delay or frame."
        limits.require_memory(needed, f"The delay lines of {lanes:,} lanes", remedy)


def _kind_of_cbs(parts: Assembly) -> type[Cbs]:
    """The fastest that can run these parts."""
    link = parts.link
    if link.half_duplex:
        return HalfDuplexCbs
    if parts.users_cbs or by_subcarrier(link):
        return Cbs
    amplifies = link.design.A is not None
    if amplifies and not link.scenario.hardware.present:
        return LinearCbs if link.delay else InstantaneousCbs
    slices = link.scenario.constellation_size and link.training.first_hop_gain is not None
    return CompiledCbs if amplifies or slices else Cbs


def _burst(parts: Assembly) -> int:
    """Slots in a burst: as the key `burst` says, or else so many that a block suits the cache."""
    link = parts.link
    timing = parts.timing
    # A user's part may draw its noise in a way that depends on the size of the blocks. No number
    # may depend on the key, so it is ignored then.
    if link.scenario.burst and not parts.setup.extensions:
        return max(1, min(link.scenario.burst, _LARGEST_BLOCK // parts.lanes))

    # Beyond 8 antennas, a block is kept to the size that it has with 8.
    antennas = link.channels.tx_antennas + link.channels.rx_antennas
    samples = min(BLOCK, 8 * BLOCK // antennas)
    if timing.half_duplex:
        samples *= 2  # Each phase has half of them.
    elif parts.users_cbs and samples / 4 <= parts.lanes * timing.lag < samples:
        return timing.lag  # One step of the loop is near enough, and then no steps are joined.

    # Whole OFDM symbols, or whole pairs of HD's slots, give blocks that are all alike.
    unit = timing.period if timing.subcarriers > 1 or timing.period == 2 else 1
    return max(samples // parts.lanes // unit, 1) * unit
