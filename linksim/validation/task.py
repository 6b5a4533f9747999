"""The unit of work: some draws of one sweep point. Its result depends on nothing else."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from linksim.basics.arrays import Indices
from linksim.model import Channels, Design
from linksim.model.extensions import Extensions
from linksim.model.findings import FEWEST_POOLED
from linksim.model.formulas import Predictions
from linksim.model.link_quantities import quantity
from linksim.scenario import Scenario

FALSE_ALARM = 1e-3
"""The chance that a whole job of correct formulas has a check that disagrees."""

Designer = Callable[[Channels], Design]
"""A user's design rule: from one draw's channels, as the CBS knows them, to its beamformers."""


@dataclass(frozen=True)
class Job:
    """What was asked for, besides the scenario."""

    simulate: bool
    budget: bool = False
    predictions: Predictions = field(default_factory=dict)
    designer: Designer | None = None
    extensions: Extensions = field(default_factory=Extensions)
    averaged: tuple[str, ...] = ()
    """The averages that have a formula."""

    def false_alarm(self, draws: int) -> float:
        """The equal part of each kind of check that it has: of draws, pooled, and of averages."""
        kinds = self.simulate * (1 + (draws >= FEWEST_POOLED)) + bool(self.averaged)
        return FALSE_ALARM / max(kinds, 1)

    def is_summed(self, scenario: Scenario, draws: int) -> bool:
        """Whether there is more to say of a sweep point than its runs do."""
        return draws > 1 or bool(self.averaged) or not scenario.keep_runs


@dataclass(frozen=True)
class Task:
    job: Job
    scenario: Scenario
    point: int
    job_points: int
    job_draws: int
    """The most that a point may get."""
    draws: range
    mean_gains: Mapping[str, float]
    channels: Channels | None
    """The user's channels for these draws. They travel with the task: workers need no files."""
    design: Design | None
    tilted: bool = False
    """If so, the draws are not the job's runs: they only tell the PU's outage."""
    draws_at_once: int = 1
    """Where no runs are kept, a task is long, and is done in pieces."""

    @property
    def job_runs(self) -> int:
        return self.job_points * self.job_draws

    @property
    def first_run(self) -> int:
        return self.point * self.job_draws + self.draws.start

    @property
    def keeps_runs(self) -> bool:
        return self.scenario.keep_runs and not self.tilted

    @property
    def is_summed(self) -> bool:
        return self.job.is_summed(self.scenario, self.job_draws)

    def is_averaged(self, name: str) -> bool:
        """Where the runs are kept, they give any other mean."""
        usual = quantity(name).kind in ("rate", "probability")
        return usual or name in self.job.averaged or not self.scenario.keep_runs

    def numbers(self, rows: Indices) -> Indices:
        """Of the draws in these rows."""
        return self.draws.start + rows

    def part(self, rows: slice) -> "Task":
        return replace(
            self,
            draws=self.draws[rows],
            channels=self.channels and self.channels[rows],
            design=self.design and self.design[rows],
        )

    def only(self, index: int) -> "Task":
        return self.part(slice(index, index + 1))
