"""Making the parts of one run: the built-in ones, or the user's in their place."""

import copy
from collections.abc import Callable, Mapping
from functools import partial

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.model.extensions import Part
from linksim.simulator.blocks import Source, chained
from linksim.simulator.guard import GuardedPart, handed_over
from linksim.simulator.parts.relay import refuse_unless_first, relay
from linksim.simulator.parts.table import BUILT_IN
from linksim.simulator.schedule import Timing
from linksim.simulator.setup import RunningLink, Setup
from linksim.simulator.streams import Streams

_OF_CBS_OUTPUT = ("cu_source", "relay", "transmitter")
_AT_USERS = ("pu_receiver", "cu_receiver")


class Assembly:
    def __init__(
        self, setup: Setup, streams: Streams, lanes: int, sources: Mapping[str, Source]
    ) -> None:
        """`lanes` counts those of all draws. `sources` take the place of the stations' own."""
        self._sources = sources
        self.link = RunningLink(**vars(setup.link), training=setup.training)
        self.streams, self.lanes, self.timing = streams, lanes, Timing(setup.link)
        self.chains, self.meters = setup.extensions.chains, setup.extensions.meters
        self.users_relay, self.users_cbs = setup.users_relay, setup.extensions.in_the_loop
        self.may_run_away = setup.may_run_away
        self.rng = streams.generator("built-in")
        self._users_links: list[RunningLink] = []

    def part(self, place: str) -> Callable[..., Complex]:
        if place in self._sources:
            return self._sources[place]
        if place not in self.chains:
            return BUILT_IN[place](self.link, self.rng)
        if relay in self.chains[place][1:]:
            refuse_unless_first(self.link)
        first, *others = (self._fenced(place, index) for index in range(len(self.chains[place])))
        if not place.endswith("_source"):
            return chained([first, *others])
        rest = chained(others)
        return lambda slots, lanes: rest(first(slots, lanes))

    def guard(self, role: str, part: Part, place: str = "") -> GuardedPart:
        """With a link of its own, which is one draw, and a generator of its own."""
        link = RunningLink(**vars(own_copy(self.link)), training=self.link.training)
        self._users_links.append(link)
        slots_of = partial(self.timing.slots_of, of_cbs_output=place in _OF_CBS_OUTPUT)
        sees_every_slot = place in ("", *_AT_USERS)
        rng = self.streams.generator(role)
        return GuardedPart(role, part, link, rng, (lambda k: k) if sees_every_slot else slots_of)

    def change(self, link: Link) -> None:
        """Give every part these channels and this design from now on."""
        for held, new in [(self.link, link), *((x, own_copy(link)) for x in self._users_links)]:
            vars(held).update(channels=new.channels, design=new.design)

    def _fenced(self, place: str, index: int) -> Callable[..., Complex]:
        chain, channels = self.chains[place], self.link.channels
        role = f"part {place}" + f"[{index}]" * (len(chain) > 1)
        guard = self.guard(role, chain[index], place)
        if index == 0 and place.endswith("_source"):
            return lambda *shape: guard.checked(guard.call(shape[0], *shape), shape)
        # Within a chain, a relay's part may stand before or behind the step from Nr to Nt antennas.
        antennas = [channels.tx_antennas] + [channels.rx_antennas] * (index < len(chain) - 1)

        def fenced(*inputs: Complex) -> Complex:
            shape = inputs[0].shape
            shapes = [(*shape[:2], each) for each in antennas] if place == "relay" else [shape]
            return guard.checked(guard.call(shape[0], *map(handed_over, inputs)), *shapes)

        return fenced


def own_copy(links: Link) -> Link:
    link = links[0]
    channels, design = copy.deepcopy((link.channels, link.design))
    return Link(link.scenario, link.mode, channels, design, dict(link.mean_gains))
