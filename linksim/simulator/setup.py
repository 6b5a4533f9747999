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
    """What the receivers have learnt from other samples. Without OFDM, N is 1."""

    first_hop_gain: Complex | None = None
    """From s0 to v'r̂, (draws, N)."""
    first_hop_noise: Real | None = None
    pu_weights: Complex | None = None
    """They turn the copies that a user has into an unbiased estimate, (draws, N, copies)."""
    cu_weights: Complex | None = None
    equalizer_taps: Complex | None = None
    """(draws, taps)"""
    decision_delay: Indices | None = None


@dataclass(frozen=True, eq=False)
class RunningLink(Link):
    """The link as a part gets it. A process's changes show in it."""

    training: Training = field(default_factory=Training)


def training_of(link: Link) -> Training:
    return link.training if isinstance(link, RunningLink) else Training()


@dataclass(frozen=True, eq=False)
class Setup:
    link: Link
    """With the draws on the first axis."""
    draws: Indices
    """Their numbers, which key their noise."""
    loop_gains: Real
    """Only to plan the start-up and the batches."""
    extensions: Extensions = field(default_factory=Extensions)
    training: Training = field(default_factory=Training)

    def __len__(self) -> int:
        return len(self.draws)

    def __getitem__(self, rows: Any) -> Self:
        link, training = self.link[rows], self.training[rows]
        return type(self)(link, self.draws[rows], self.loop_gains[rows], self.extensions, training)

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
        return replace(self, link=self.link.changed(**keys))

    @classmethod
    def without_echoes(cls, link: Link, draws: Indices) -> Self:
        return cls(link, draws, np.zeros(len(draws)))
