"""The unit of work: some draws of one sweep point. Its result depends on nothing else."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from linksim.basics.arrays import Indices
from linksim.model import Channels, Design
from linksim.model.extensions import Extensions
from linksim.model.formulas import Predictions
from linksim.scenario import Scenario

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


@dataclass(frozen=True)
class Task:
    job: Job
    scenario: Scenario
    first_run: int
    """The row of its first draw among all the job's runs."""
    job_runs: int
    draws: range
    mean_gains: Mapping[str, float]
    channels: Channels | None
    """The user's channels for these draws. They travel with the task: workers need no files."""
    design: Design | None

    @property
    def rows(self) -> slice:
        return slice(self.first_run, self.first_run + len(self.draws))

    def numbers(self, rows: Indices) -> Indices:
        """Of the draws in these rows."""
        return self.draws.start + rows

    def only(self, index: int) -> "Task":
        one = slice(index, index + 1)
        return replace(
            self,
            first_run=self.first_run + index,
            draws=self.draws[one],
            channels=self.channels and self.channels[one],
            design=self.design and self.design[one],
        )
