"""What the draws of one sweep point show together. docs/fields.md explains the fields."""

from math import nan
from typing import NamedTuple

FEWEST_POOLED = 10
"""With fewer draws, each one's own checks decide."""

EVENTS = ("outage", "unstable", "ran_away", "target_missed", "power_exceeded")
"""Flags of a run that are counted. `outage` is the stored name for an infeasible design."""


class Average(NamedTuple):
    """A mean over the fading. Without a formula it has no verdict."""

    predicted: float = nan
    measured: float = nan
    low: float = nan
    high: float = nan
    verdict: str = ""
    draws: float = 0
    low_95: float = nan
    high_95: float = nan
    simulated: float = nan
    """The mean of the draws' measurements."""
    tilted: bool = False
    """Whether the draws are importance-sampled."""
    bound: str = ""
    reason: str = ""
    draws_needed: float = nan


class Pooled(NamedTuple):
    """The gap between measurement and prediction over all draws, and the quantity's verdict."""

    gap_db: float = nan
    low: float = nan
    high: float = nan
    verdict: str = ""
    draws: float = 0
    draws_refuted: float = 0
    """Those that disagree by themselves."""
    draws_inexact: float = nan
    """Those on which the user's formula is known to differ from the exact value, if any."""
    spread_db: float = nan
    """The RMS gap, less what the noise explains."""
    bound: str = ""
    reason: str = ""
    draws_needed: float = nan


class Findings(NamedTuple):
    averages: dict[str, Average]
    pooled: dict[str, Pooled]
    counts: dict[str, int]
    """Of the `draws`, and of those that `failed`, were `served` or had each of the events."""
    first_failure: str = ""

    @property
    def verdicts(self) -> list[str]:
        checks: list[Average | Pooled] = [*self.averages.values(), *self.pooled.values()]
        return [check.verdict for check in checks if check.verdict]
