"""What a job has found so far, and how many draws it wants."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from linksim.basics.columns import Columns, gather, place
from linksim.errors import InputError
from linksim.model.findings import PU_OUTAGE, Findings
from linksim.runner.plan import Plan
from linksim.scenario.dotted import keys_of
from linksim.scenario.sweeps import sweep_settings
from linksim.statistics.sums import Ledger, Tally
from linksim.validation.averages.estimates import tilted_outage
from linksim.validation.conclusion import conclude
from linksim.validation.tally import Report
from linksim.validation.task import Task

_SETTLED_WITHOUT_FORMULAS = (PU_OUTAGE, "pu_rate", "cu_rate")
_LONGEST_LEAP = 16
_COMMON_OUTAGE = 0.01


class Goals(NamedTuple):
    plain: int
    """The same at every point, so that the runs fill an array."""
    tilted: dict[int, int]
    """By point, where it has grown beyond the first look."""


class Count(NamedTuple):
    done: int
    left: int


class Progress:
    def __init__(self, plan: Plan, goals: Goals | None = None) -> None:
        self.plan, self.goals = plan, goals or Goals(plan.draws, {})
        self.columns: Columns = {}
        self.ledgers: defaultdict[tuple[int, bool], Ledger] = defaultdict(Ledger)
        """By point, and by whether the draws are tilted."""

    def missing(self, point: int, tilted: bool) -> list[range]:
        return self.ledgers[point, tilted].gaps(self._goal(point, tilted))

    def count(self, tilted: bool) -> Count:
        points = self.plan.tilted_points if tilted else range(self.plan.points)
        done = sum(ledger.draws for key, ledger in self.ledgers.items() if key[1] == tilted)
        return Count(done, sum(self._goal(point, tilted) for point in points) - done)

    def add(self, task: Task, report: Report) -> None:
        self._refuse_absent(task, report.tally)
        self.ledgers[task.point, task.tilted].add(task.draws, report.tally)
        if report.rows:
            self.add_rows(task.point, task.draws.start, report.rows)

    def add_rows(self, point: int, draw: int, rows: Columns) -> None:
        first = point * self.goals.plain + draw
        at = slice(first, first + len(rows["outage"]))
        place(self.columns, self.plan.points * self.goals.plain, at, rows)

    def findings(self) -> Iterator[Findings]:
        plan = self.plan
        if not plan.is_summed:
            return
        alpha = plan.job.false_alarm(plan.most_draws) / (plan.points * len(plan.looks))
        for point, at in enumerate(sweep_settings(plan.scenario)):
            plain, tilted = (self.ledgers[point, x].total() for x in (False, True))
            swept = (x for axis, x in at.items() if "precision_db" in keys_of(axis))
            precision = next(swept, plan.scenario.precision_db)
            yield conclude(plan.job, plan.stated(point), plain, tilted, precision, alpha)

    def extend(self, findings: list[Findings]) -> bool:
        """With draws = auto, aim for the look that should settle what is open. False at the end."""
        if len(self.plan.looks) == 1:
            return False
        before, wanted, tilted = self.goals, [0.0], dict(self.goals.tilted)
        for point, found in enumerate(findings):
            wanted += [check.draws_needed for check in found.pooled.values()]
            for name in self.plan.job.averaged or _SETTLED_WITHOUT_FORMULAS:
                if (average := found.averages.get(name)) is None or not average.draws_needed > 0:
                    continue
                tally = self.ledgers[point, True].total()
                if name != PU_OUTAGE or tilted_outage(tally) is None:
                    wanted.append(average.draws_needed * before.plain / average.draws)
                elif tally["draws"] < self.plan.most_draws:
                    tilted[point] = self._next_look(int(tally["draws"]), average.draws_needed)
                elif average.measured > _COMMON_OUTAGE:
                    wanted.append(average.draws_needed)
        if most := max((x for x in wanted if x > 0), default=0):
            self._widen(self._next_look(before.plain, most))
        self.goals = self.goals._replace(tilted=tilted)
        return self.goals != before

    def _goal(self, point: int, tilted: bool) -> int:
        return self.goals.tilted.get(point, self.plan.draws) if tilted else self.goals.plain

    def _next_look(self, done: int, needed: float) -> int:
        least = max(done + 1, min(needed, _LONGEST_LEAP * done))
        return next((x for x in self.plan.looks if x >= least), self.plan.most_draws)

    def _widen(self, draws: int) -> None:
        """Make room for more runs at each point."""
        points, before = self.plan.points, self.goals.plain
        self.plan.require_memory(draws=draws)
        if self.columns:
            rows = (np.arange(points)[:, None] * draws + np.arange(before)).ravel()
            self.columns = gather(points * draws, [(rows, self.columns)])
        self.goals = self.goals._replace(plain=draws)

    def _refuse_absent(self, task: Task, tally: Tally) -> None:
        if task.tilted or not tally["served"]:
            return
        for name in set(task.job.averaged) - {PU_OUTAGE}:
            if not tally[f"{name} present"]:
                raise InputError(f"This scenario has no {name}. Remove it from averages.")
