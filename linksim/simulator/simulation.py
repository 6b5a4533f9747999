"""Building the four nodes for some draws side by side, and running them."""

from collections.abc import Collection, Mapping, Sequence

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
_LARGEST_BLOCK = 2**18


class Simulation:
    """One run."""

    def __init__(
        self,
        setup: Setup,
        layout: LanePlan,
        purpose: Purpose = Purpose.DATA,
        part: int = 0,
        muted: Collection[str] = (),
        sources: Mapping[str, Source] | None = None,
    ) -> None:
        """`muted` names SOURCES to silence. Each `part` of a purpose has samples of its own."""
        link, batches = setup.link, layout.batches
        _require_memory(link, len(setup) * layout.lanes)
        streams = Streams(link.scenario.seed, setup.draws, purpose, part, muted)
        self.parts = parts = Assembly(setup, streams, len(setup) * layout.lanes, sources or {})
        self.env, self.schedule = (
            simpy.Environment(),
            Schedule(Timing(link), layout.warm_up, layout.periods),
        )
        self.pbs = Pbs(parts, self.schedule, _burst(parts, bool(setup.extensions)))
        self.cbs = _kind_of_cbs(link, parts)(parts, batches)
        self.pu, self.cu = Pu(parts, batches), Cu(parts, batches)
        self.own_meters = {name: OwnMeter(name, parts, batches) for name in parts.meters}

    def run(self, listeners: Sequence[Listener] = (), until: int | None = None) -> int:
        """Run to the schedule's end, or `until`. Returns the time on the clock since start-up."""
        env = self.env
        air = Air(env, Station, [*self.own_meters.values(), *listeners], reporters=4)
        for node in (self.cbs, self.pu, self.cu):
            env.process(node.run(air))
        env.run(env.process(self.pbs.run(env, air, until or self.schedule.end)))
        return int(env.now) - self.schedule.start

    def sinr_readings(self) -> dict[str, Reading]:
        """With OFDM, each has a row for each subcarrier of each draw."""
        readings = {"pu_sinr": self.pu.meters.reading(), "cu_sinr": self.cu.meters.reading()}
        if self.parts.link.relays:
            readings["first_hop_sinr"] = self.cbs.meters.first_hop.reading()
        return readings | {name: x.correlator.reading() for name, x in self.own_meters.items()}

    def fits(self) -> dict[str, list[Fit]]:
        """Of each copy that the CBS and the users have of their symbols."""
        meters = {"first_hop": [self.cbs.meters.first_hop], "cu": self.cu.meters.correlators}
        meters["pu"] = self.pu.meters.correlators[:2]
        return {at: [meter.fit() for meter in each] for at, each in meters.items()}

    def clear_meters(self) -> None:
        own = [meter.correlator for meter in self.own_meters.values()]
        users = [*self.pu.meters.correlators, *self.cu.meters.correlators]
        for correlator in (*users, *own, self.cbs.meters.first_hop):
            correlator.clear()
        self.cbs.meters.power.running.clear()


def _require_memory(link: Link, lanes: int) -> None:
    timing, antennas = Timing(link), link.channels.tx_antennas + link.channels.rx_antennas
    slots = timing.lag + 6 * timing.symbol_length
    if (needed := 16 * lanes * slots * (antennas + 3)) > 2**28:
        remedy = "Use fewer lanes, or shorten delay or frame."
        limits.require_memory(needed, f"The delay lines of {lanes:,} lanes", remedy)


def _kind_of_cbs(link: Link, parts: Assembly) -> type[Cbs]:
    if link.half_duplex:
        return HalfDuplexCbs
    if parts.users_cbs or by_subcarrier(link):
        return Cbs
    amplifies, scenario = link.design.A is not None, link.scenario
    if amplifies and not scenario.hardware.present:
        return LinearCbs if link.delay else InstantaneousCbs
    slices = scenario.constellation_size and parts.link.training.first_hop_gain is not None
    return CompiledCbs if amplifies or slices else Cbs


def _burst(parts: Assembly, extended: bool) -> int:
    """Unless stated: about a block, and whole OFDM symbols or pairs of slots where they fit."""
    # A user's part may draw its noise in a way that depends on the size of the blocks.
    if (stated := parts.link.scenario.burst) and not extended:
        return max(1, min(stated, _LARGEST_BLOCK // parts.lanes))
    channels, timing = parts.link.channels, parts.timing
    samples = min(BLOCK, 8 * BLOCK // (channels.tx_antennas + channels.rx_antennas))
    if (
        parts.users_cbs
        and not timing.half_duplex
        and samples / 4 <= parts.lanes * timing.lag < samples
    ):
        return timing.lag  # One step a burst, so that none are joined.
    samples *= 1 + timing.half_duplex
    unit = timing.period if timing.subcarriers > 1 or timing.period == 2 else 1
    return max(samples // parts.lanes // unit, 1) * unit
