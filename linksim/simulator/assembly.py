"""Making the parts of one run: the built-in ones, or the user's in their place."""

from collections.abc import Callable, Mapping
from functools import partial

from linksim.basics.arrays import Complex, Indices
from linksim.model import Link
from linksim.model.extensions import Part
from linksim.simulator.blocks import Source, chained
from linksim.simulator.guard import GuardedPart, handed_over
from linksim.simulator.parts.relay import refuse_unless_first, relay
from linksim.simulator.parts.table import BUILT_IN
from linksim.simulator.schedule import Timing
from linksim.simulator.setup import RunningLink, Setup
from linksim.simulator.streams import Streams

_SOURCES = ("pbs_source", "cu_source")
"""The places whose first part gets the numbers of slots and lanes, and no block."""
# In HD these places see one phase only. The users' receivers, and the meters, see every slot.
_IN_FIRST_PHASE = ("pbs_source", "pbs_transmitter", "receiver", "canceller")
_IN_SECOND_PHASE = ("cu_source", "relay", "transmitter")


class Assembly:
    """What the nodes of one run are built from.

    Args:
        setup: The draws that run side by side.
        streams: Their random numbers.
        lanes: Of all draws together.
        sources: By place, test signals that stand in for the stations' own symbols.

    Attributes:
        link: The link as the built-in parts hold it. `change` alters it in place.
        users_cbs: Whether the CBS has a user's part.
    """

    def __init__(
        self, setup: Setup, streams: Streams, lanes: int, sources: Mapping[str, Source]
    ) -> None:
        self.setup = setup
        self.link = RunningLink(**vars(setup.link), training=setup.training)
        self.timing = Timing(setup.link)
        self.streams = streams
        self.rng = streams.generator("built-in")
        self.lanes = lanes
        self.users_cbs = setup.extensions.in_the_loop
        self._sources = sources
        self._users_links: list[RunningLink] = []

    def part(self, place: str) -> Callable[..., Complex]:
        """A new function of blocks for this place: the user's chain, or the built-in part."""
        if place in self._sources:
            return self._sources[place]
        chain = self.setup.extensions.chains.get(place)
        if chain is None:
            return BUILT_IN[place](self.link, self.rng)
        if relay in chain[1:]:
            refuse_unless_first(self.link)
        first, *others = (self._stage(place, chain, index) for index in range(len(chain)))
        if place in _SOURCES:
            rest = chained(others)
            return lambda slots, lanes: rest(first(slots, lanes))
        return chained([first, *others])

    def guard(self, role: str, part: Part, place: str | None = None) -> GuardedPart:
        """A user's part or meter, with a link of its own, which is one draw, and a generator."""
        link = RunningLink(**vars(own_copy(self.link)), training=self.link.training)
        self._users_links.append(link)
        rng = self.streams.generator(role)
        return GuardedPart(role, part, link, rng, partial(self._slots_of, place))

    def change(self, link: Link) -> None:
        """Give every part these channels and this design from now on."""
        vars(self.link).update(channels=link.channels, design=link.design)
        for held in self._users_links:
            copied = own_copy(link)
            vars(held).update(channels=copied.channels, design=copied.design)

    def _stage(self, place: str, chain: tuple[Part, ...], index: int) -> Callable[..., Complex]:
        """One part of a user's chain, which gets copies, and must return the right shape."""
        # The role also keys the part's random numbers.
        role = f"part {place}[{index}]" if len(chain) > 1 else f"part {place}"
        part = self.guard(role, chain[index], place)
        if index == 0 and place in _SOURCES:
            return lambda slots, lanes: part.checked(part.call(slots, slots, lanes), (slots, lanes))

        # A relay's chain goes from Nr to Nt antennas, at any of its parts.
        widths = [self.link.channels.tx_antennas]
        if index < len(chain) - 1:
            widths.append(self.link.channels.rx_antennas)

        def stage(*inputs: Complex) -> Complex:
            shape = inputs[0].shape
            shapes = [(*shape[:2], width) for width in widths] if place == "relay" else [shape]
            return part.checked(part.call(shape[0], *map(handed_over, inputs)), *shapes)

        return stage

    def _slots_of(self, place: str | None, samples: Indices) -> Indices:
        if place in _IN_FIRST_PHASE or place in _IN_SECOND_PHASE:
            return self.timing.slots_of(samples, second_phase=place in _IN_SECOND_PHASE)
        return samples


def own_copy(links: Link) -> Link:
    """The first draw's link, sharing nothing that a user's function could write to."""
    link = links[0].copy()
    return Link(link.scenario, link.mode, link.channels, link.design, dict(link.mean_gains))
