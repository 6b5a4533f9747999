"""What a run needs to know: the links, whose draws they are, and the user's parts."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from linksim.basics.arrays import Complex, Indices, Real
from linksim.model import Link
from linksim.model.batched import Batched
from linksim.model.extensions import Extensions
from linksim.simulator.parts.relay import relay


@dataclass(frozen=True, eq=False)
class Training(Batched):
    """What the receivers have learnt from other samples. N counts the subcarriers, or is 1."""

    first_hop_gain: Complex | None = None
    """From s0 to v'r̂, (draws, N)."""
    first_hop_noise: Real | None = None
    """The power of all else in v'r̂, (draws, N)."""
    pu_weights: Complex | None = None
    """They turn the copies that a user has into an unbiased estimate, (draws, N, copies)."""
    cu_weights: Complex | None = None
    equalizer_taps: Complex | None = None
    """(draws, taps)"""
    decision_delay: Indices | None = None
    """The slots by which the equalizer's output lags s0, (draws,)."""


@dataclass(frozen=True, eq=False)
class RunningLink(Link):
    """The link as a part gets it. A process's changes show in it."""

    training: Training = field(default_factory=Training)


def training_of(link: Link) -> Training:
    """Empty for a link that a user has handed to a built-in part, outside any run."""
    return link.training if isinstance(link, RunningLink) else Training()


@dataclass(frozen=True, eq=False)
class Setup:
    """Some draws of one link, to be simulated. Indexing it selects draws."""

    link: Link
    """With the draws on the first axis."""
    draws: Indices
    """Their numbers, which key their noise."""
    loop_gains: Real
    """The amplitude gain of one round trip, (draws,). Only to plan the warm-up and the batches."""
    extensions: Extensions = field(default_factory=Extensions)
    training: Training = field(default_factory=Training)

    def __len__(self) -> int:
        return len(self.draws)

    def __getitem__(self, rows: Any) -> Self:
        return replace(
            self,
            link=self.link[rows],
            draws=self.draws[rows],
            loop_gains=self.loop_gains[rows],
            training=self.training[rows],
        )

    @property
    def users_relay(self) -> bool:
        """Whether a user's part, and not the built-in relay, takes r̂ from the delay line."""
        return self.extensions.chains.get("relay", (relay,))[0] is not relay

    @property
    def may_run_away(self) -> bool:
        """Whether something that isn't linear lies in a loop that amplifies."""
        link = self.link
        closed = link.mode == "fd" and (link.design.A is not None or self.users_relay)
        return closed and (link.scenario.hardware.present or self.extensions.in_the_loop)

    def changed(self, **keys: Any) -> Self:
        """The same under other keys of the scenario."""
        return replace(self, link=self.link.changed(**keys))

    def without_meters(self) -> Self:
        """With the user's parts, but not their meters, for a run that is not the measurement."""
        return replace(self, extensions=Extensions(self.extensions.chains))

    @classmethod
    def without_echoes(cls, link: Link, draws: Indices) -> Self:
        return cls(link, draws, np.zeros(len(draws)))
