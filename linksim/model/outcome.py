"""All that a finished job found, as plain data for the reports."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.basics.arrays import Flags
from linksim.basics.columns import Columns, text
from linksim.model.checks import INCONCLUSIVE, worst_verdict
from linksim.model.findings import PU_OUTAGE, Findings
from linksim.model.link_quantities import QUANTITIES, RECEIVER_LABELS, TERM_LABELS, budget_column
from linksim.scenario import Scenario
from linksim.scenario.sweeps import count_points, sweep_settings

FORMAT = 1
"""The version of every file that linksim stores."""


@dataclass(frozen=True, eq=False)
class Outcome:
    scenario: Scenario
    validated: bool
    columns: Columns
    """A row for each run: the sweep points in order, and within each its draws."""
    findings: list[Findings] = field(default_factory=list)
    """For each sweep point. Empty where single runs say it all."""

    @property
    def runs(self) -> int:
        """Those that are kept."""
        return len(self.columns["outage"])

    @property
    def draws(self) -> int:
        if self.findings:
            return self.findings[0].counts["draws"]
        return self.runs // count_points(self.scenario)

    @cached_property
    def settings(self) -> list[dict[str, Any]]:
        """The swept keys' values at each point."""
        return list(sweep_settings(self.scenario))

    @cached_property
    def labels(self) -> list[dict[str, str]]:
        """The same in words, without the folder that a sweep's files have in common."""
        folders = {os.path.dirname(path) for path in self.scenario.files}
        folder = folders.pop() + os.sep if len(folders) == 1 else ""
        return [
            {
                key: f"{x:.12g}" if isinstance(x, float) else str(x).removeprefix(folder)
                for key, x in at.items()
            }
            for at in self.settings
        ]

    @property
    def budget_terms(self) -> list[tuple[str, str, str]]:
        """Of each term of the power budget: its receiver in words, its name and its column."""
        return [
            (label, term, column)
            for receiver, label in RECEIVER_LABELS.items()
            for term in TERM_LABELS
            if (column := budget_column(receiver, term)) in self.columns
        ]

    @cached_property
    def quantities(self) -> list[str]:
        """Of the kept runs: linksim's own, and then the user's meters."""
        measured = [x.removesuffix("_measured") for x in self.columns if x.endswith("_measured")]
        meters = sorted(
            x for x in measured if x not in QUANTITIES and f"{x}_verdict" in self.columns
        )
        return [name for name in (*QUANTITIES, *meters) if name in self.columns]

    @cached_property
    def verdict(self) -> str | None:
        verdicts = {verdict for point in self.findings for verdict in point.verdicts}
        if not (self.validated or verdicts):
            return None
        if not self.findings:
            verdicts = {v for name in self.quantities for v in self.words(f"{name}_verdict")}
        return worst_verdict(verdicts | {INCONCLUSIVE for _ in self.failures})

    @cached_property
    def failures(self) -> list[str]:
        """In words. Without the runs, the first of each sweep point."""
        if not self.runs:
            return [point.first_failure for point in self.findings if point.first_failure]
        return list(filter(None, self.columns.get("failure", ())))

    @property
    def pu_outage(self) -> Flags:
        """The runs in which the PU's rate is below its target, whoever made the design."""
        if PU_OUTAGE in self.columns:
            return self.columns[PU_OUTAGE]
        return self.flags("outage") | self.flags("unstable") | self.flags("target_missed")

    @property
    def served(self) -> Flags:
        """The runs that have predictions: not in outage, not oscillating, not failed."""
        failed = self.columns["failure"] != "" if "failure" in self.columns else False
        return ~(self.flags("outage") | self.flags("unstable") | failed)

    def numbers(self, name: str) -> NDArray[Any]:
        return self.columns[name] if name in self.columns else np.full(self.runs, np.nan)

    def flags(self, name: str) -> Flags:
        return self.columns[name] if name in self.columns else np.zeros(self.runs, bool)

    def words(self, name: str) -> NDArray[np.object_]:
        return self.columns[name] if name in self.columns else text(self.runs)

    def where(self, run: int) -> str:
        """A run's place in words, or nothing if it is the only one."""
        point, draw = divmod(run, self.draws)
        parts = [f"{key} = {value}" for key, value in self.labels[point].items()]
        return ", ".join(parts + [f"draw {draw}"] * (self.draws > 1))
