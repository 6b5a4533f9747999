"""Random links, each from its own law and its own random numbers."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Complex, Real
from linksim.channels import tilting
from linksim.channels.laws import law_of, profile_of
from linksim.channels.streams import Stream
from linksim.model import SPLIT_MODES
from linksim.scenario import Scenario

_HEARD_BY_PU = {"direct": ("h0",), "orthogonal": ("h0",), "dpc": ("h0", "hc0")}
_ALL_HEARD = ("h0", "hc0", "g")
_FULL_DUPLEX_MODES = ("fd", "hybrid", "best")


class Antennas(NamedTuple):
    """The CBS's Nt + Nr antennas. Split, it sends on the first `tx` and receives on the last `rx`.

    A link is drawn once for all the antennas, so that every mode runs on the same channels.
    """

    tx: int
    rx: int
    shared: bool
    """Whether each can do both, in a mode that doesn't split them."""

    def shape(self, name: str) -> tuple[int, ...]:
        """Of one draw of a link, on all the antennas."""
        if name == "H":  # only a CBS that splits its antennas has a loop
            return (self.rx, self.tx)
        if name in ("h0", "h0c"):
            return ()
        if self.shared:
            return (self.tx + self.rx,)
        return (self.rx,) if name == "g" else (self.tx,)

    def split(self, name: str, link: Complex) -> Complex:
        """The part of a link (draws, antennas, ...) that a CBS with split antennas uses."""
        if name in ("hc0", "hc"):
            return link[:, : self.tx].copy()
        if name == "g":
            return link[:, -self.rx :].copy()
        return link


def draw_links(
    scenario: Scenario, draws: range, names: Collection[str], antennas: Antennas, tilted: bool
) -> tuple[dict[str, list[Complex]], Real]:
    """The taps of each link, on all the antennas; and each draw's weight in the scenario's mode."""
    links, weights = {}, np.ones(len(draws))
    fading, interfering = _causes_of_outage(scenario) if tilted else ((), ())
    if tilted:
        uniform = Stream(scenario.seed, draws, "tilt", (len(tilting.TILTED_LINKS),)).uniform()

    def in_use(name: str, taps: list[Complex]) -> list[Complex]:
        return [antennas.split(name, x) for x in taps] if scenario.mode in SPLIT_MODES else taps

    for name in names:
        law = law_of(scenario.channels, name, profile_of(scenario, name))
        taps = law.scattered(Stream(scenario.seed, draws, name, antennas.shape(name)))
        if name == "g":  # counted from the end, so the receive antennas keep theirs as N grows
            taps = [tap[:, ::-1].copy() for tap in taps]
        if name in (*fading, *interfering) and tilting.has_density(law):
            elements = sum(tap[0].size for tap in in_use(name, taps))
            mixture = tilting.Mixture.of(law, elements, name in fading, name in interfering)
            taps = mixture.draw(taps, uniform[:, tilting.TILTED_LINKS.index(name)])
            weights *= mixture.weight(in_use(name, taps))
        else:
            taps = law.with_line_of_sight(taps)
        links[name] = law.scaled(taps)
    return links, weights


def _causes_of_outage(scenario: Scenario) -> tuple[Collection[str], Collection[str]]:
    """The links that hurt the PU by being weak, and those that do by being strong."""
    mode, combines = scenario.mode, scenario.ofdm.subcarriers or scenario.equalizer_taps
    weak = _HEARD_BY_PU.get(mode, ("hc0", "g") if mode == "fd" and not combines else _ALL_HEARD)
    return weak, ("h0", "H") if mode in _FULL_DUPLEX_MODES else ()


def draw_loop_error(seed: int, draws: range, antennas: Antennas, taps: int) -> list[Complex]:
    """Errors for the CBS's estimate of H, with CN(0, 1) elements: (draws, Nr, Nt) for each tap."""
    shape = antennas.shape("H")
    return [Stream(seed, draws, "loop error", shape, tap).gaussian() for tap in range(taps)]
