"""SINRs when the users' channels have drifted from the CBS's estimate of them.

At the age τ a channel is J0(2π·f_D·τ) times the estimate, plus an independent part. A receiver
that knows only its samples counts the mean gain as signal, and all variation as noise.
"""

from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Real, ratio
from linksim.model import Link
from linksim.solver import timing


class Memory(NamedTuple):
    """Moments of the correlation J0 over the slots of a phase. All 1 for static channels."""

    mean: float = 1.0
    mean_square: float = 1.0

    def sinr(self, wanted: Real, total: Real, if_independent: Real | float) -> Real:
        """From the static link's powers, and the power that unrelated channels would bring."""
        unwanted = np.maximum(total - wanted, 0)
        wobble = (self.mean_square - self.mean**2) * wanted
        drift = (1 - self.mean_square) * if_independent
        return self.mean**2 * wanted / (1 + self.mean_square * unwanted + wobble + drift)


class Ageing:
    """The PBS's phase and the CBS's phase, each with the ages of its slots."""

    def __init__(self, link: Link) -> None:
        self.pbs_phase = self.cbs_phase = Memory()
        self.early = self.late = np.ones(1)
        """The correlation in each slot of the PBS's phase, and of the CBS's."""
        self._common_wobble = 0.0
        scenario = link.scenario
        if not scenario.channels.doppler:
            return
        from scipy.special import j0

        framed = scenario.frame is not None or link.half_duplex
        slots = np.arange(timing.payload(scenario) if framed else 1)
        early, late = (
            j0(2 * np.pi * scenario.channels.doppler * (slots + start))
            for start in (0, timing.latency(scenario, link.mode) if framed else link.delay)
        )
        self.early, self.late = early, late
        self.pbs_phase, self.cbs_phase = (Memory(r.mean(), (r**2).mean()) for r in (early, late))
        self._common_wobble = (early * late).mean() / (early.mean() * late.mean()) - 1

    def combined(self, first: Real, second: Real) -> Real:
        """HD's two copies add up, but for the wobble in gain that they have in common."""
        both = first + second
        return ratio(both**2, both + 2 * first * second * self._common_wobble)
