"""What a job has found so far, and how many draws it wants."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from linksim.basics.columns import Columns, gather, place
from linksim.errors import InputError
from linksim.model.checks import Checks
from linksim.model.findings import Findings
from linksim.runner.plan import Plan, Series
from linksim.scenario.dotted import keys_of
from linksim.scenario.sweeps import sweep_settings
from linksim.statistics.sums import Ledger
from linksim.validation.causes import explain, simplest_causes
from linksim.validation.conclusion import Evidence, conclude
from linksim.validation.tally import Report, Tally
from linksim.validation.task import Task, false_alarm_share

# An early estimate of the draws needed is rough, so they grow by at most this factor at a time.
_LONGEST_LEAP = 16
# Above this probability, plain draws can settle what importance sampling has not.
_COMMON_OUTAGE = 0.01


class Goals(NamedTuple):
    """Numbers of draws."""

    plain: int
    """The same at every point, so that the runs fill an array."""
    importance_sampled: dict[int, int]
    """By point, where it has grown beyond the first interim test."""


class Count(NamedTuple):
    done: int
    left: int


def new_ledgers() -> defaultdict[Series, Ledger[Tally]]:
    return defaultdict(lambda: Ledger(Tally()))


class Progress:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.goals = Goals(plan.draws, {})
        self.columns: Columns = {}
        self.ledgers = new_ledgers()

    def missing(self, series: Series) -> list[range]:
        return self.ledgers[series].gaps(self._goal(series))

    def count(self, importance_sampled: bool) -> Count:
        """Of the draws of one kind, at all points."""
        plan = self.plan
        points = plan.importance_sampled_points if importance_sampled else range(plan.points)
        series = [Series(point, importance_sampled) for point in points]
        done = sum(self.ledgers[each].draws for each in series)
        return Count(done, sum(map(self._goal, series)) - done)

    def add(self, task: Task, report: Report) -> None:
        if report.tally.served and not task.importance_sampled:
            for name in set(task.job.averaged) - {*report.tally.means, *report.tally.outages}:
                raise InputError(f"This scenario has no {name}. Remove it from averages.")
        self.ledgers[Series(task.point, task.importance_sampled)].add(task.draws, report.tally)
        if report.rows:
            self.add_rows(task.point, task.draws.start, report.rows)

    def add_rows(self, point: int, draw: int, rows: Columns) -> None:
        self.plan.make_room(rows, self.goals.plain)
        first = point * self.goals.plain + draw
        at = slice(first, first + len(rows["outage"]))
        place(self.columns, self.plan.points * self.goals.plain, at, rows)

    def findings(self) -> list[Findings]:
        plan = self.plan
        if not plan.has_findings:
            return []
        # Bonferroni: every point, at every interim test, takes an equal part of the false alarms.
        alpha = false_alarm_share(plan.job, plan.most_draws)
        alpha /= plan.points * len(plan.interim_draws)
        return [conclude(plan.system, evidence, alpha) for evidence in self._evidence()]

    def explain_runs(self) -> None:
        """At the end, when it is known which derivation errors hold on the whole job."""
        draws = self.goals.plain
        for point, causes in enumerate(self._causes() if self.columns else ()):
            for name, cause in causes.items():
                runs = slice(point * draws, (point + 1) * draws)
                explain(Checks.from_columns(name, self.columns), runs, cause)

    def extend(self, findings: list[Findings]) -> bool:
        """With draws = auto, aim for the test that should settle what is open. False at the end."""
        plan = self.plan
        if len(plan.interim_draws) == 1:
            return False
        before = self.goals
        plain_needed = [0.0]
        importance_sampled = dict(before.importance_sampled)
        for point, (found, evidence) in enumerate(zip(findings, self._evidence(), strict=True)):
            plain_needed += [check.draws_needed for check in found.pooled.values()]
            done = int(evidence.importance_sampled.draws)
            for name in plan.job.averaged or plan.system.usual_averages:
                if (average := found.averages.get(name)) is None or not average.draws_needed > 0:
                    continue
                if evidence.weighted(name) is None:
                    # Some means are over the served draws only.
                    plain_needed.append(average.draws_needed * before.plain / average.draws)
                elif done < plan.most_draws:
                    goal = self._next_test(done, average.draws_needed)
                    importance_sampled[point] = max(goal, importance_sampled.get(point, 0))
                elif average.measured > _COMMON_OUTAGE:
                    plain_needed.append(average.draws_needed)
        if most := np.nanmax(plain_needed):
            self._widen(self._next_test(before.plain, most))
        self.goals = self.goals._replace(importance_sampled=importance_sampled)
        return self.goals != before

    def _evidence(self) -> Iterator[Evidence]:
        scenario = self.plan.scenario
        causes = self._causes()
        for point, at in enumerate(sweep_settings(scenario)):
            swept = (x for axis, x in at.items() if "precision_db" in keys_of(axis))
            yield Evidence(
                plain=self.ledgers[Series(point)].total(),
                importance_sampled=self.ledgers[Series(point, importance_sampled=True)].total(),
                stated=self.plan.stated(point),
                causes=causes[point],
                precision_db=next(swept, scenario.precision_db),
            )

    def _causes(self) -> list[dict[str, str]]:
        points = range(self.plan.points)
        return simplest_causes(self.ledgers[Series(point)].total().causes for point in points)

    def _goal(self, series: Series) -> int:
        if series.importance_sampled:
            return self.goals.importance_sampled.get(series.point, self.plan.draws)
        return self.goals.plain

    def _next_test(self, done: int, needed: float) -> int:
        least = max(done + 1, min(needed, _LONGEST_LEAP * done))
        return next((x for x in self.plan.interim_draws if x >= least), self.plan.most_draws)

    def _widen(self, draws: int) -> None:
        """Make room for more runs at each point."""
        points = self.plan.points
        self.plan.require_memory(draws=draws)
        if self.columns:
            rows = (np.arange(points)[:, None] * draws + np.arange(self.goals.plain)).ravel()
            self.columns = gather(points * draws, [(rows, self.columns)])
        self.goals = self.goals._replace(plain=draws)
