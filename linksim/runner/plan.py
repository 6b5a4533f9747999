"""Cutting a job into tasks."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

from linksim.basics import limits
from linksim.errors import InputError, InputWarning
from linksim.model.findings import PU_OUTAGE
from linksim.scenario import Scenario
from linksim.scenario.rules import idle_keys
from linksim.scenario.sweeps import count_points, representative_points, sweep_points
from linksim.systems.paper.costs import Costs, slots_per_symbol
from linksim.systems.paper.inputs import Inputs
from linksim.systems.paper.system import refuse_impossible
from linksim.validation.averages.formulas import Averages, Stated, evaluate
from linksim.validation.task import Job, Task

_MOSTLY_IDLE = 100
_MOST_BYTES_PER_TASK = 2**31
_FIRST_LOOK = 256
_BYTES_PER_POINT = {False: 4000, True: 25_000}
_FIXED_KEYS = ("keep_runs", "channels.max_draws")

Missing = Callable[[int, bool], list[range]]
"""The draws still to be done at a point: its plain ones, or its tilted ones."""


class Plan:
    def __init__(
        self, scenario: Scenario, job: Job, inputs: Inputs, averages: Averages | None = None
    ) -> None:
        self.scenario, self.job, self.inputs = scenario, job, inputs
        for key in (key for key in _FIXED_KEYS if key in scenario.swept_keys):
            raise InputError(f"{key} holds for a whole job, so it can't be swept. Set it once.")
        samples = list(representative_points(scenario))
        counts = {inputs.shape(point)[0] for point in samples}
        if len(counts) > 1:
            raise InputError(
                f"The swept channel files hold {sorted(counts)} draws, and a sweep needs the same "
                "number at every point. Run them one by one."
            )
        self.points, self.most_draws = count_points(scenario), counts.pop()
        self.looks = _planned_looks(scenario, self.most_draws)
        """The numbers of draws at which a verdict may be taken, fixed before any is seen."""
        self.draws, self.runs = self.looks[0], self.looks[0] * self.points
        self.is_summed = job.is_summed(scenario, self.most_draws)
        for point in samples:
            refuse_impossible(self.job, self.inputs, point)
        for message in idle_keys(samples):
            warnings.warn(message, InputWarning, stacklevel=2)
        if job.simulate and (slots := max(map(slots_per_symbol, samples))) > _MOSTLY_IDLE:
            message = f"The delay is far longer than the frame: a symbol takes {slots:,.0f} slots."
            warnings.warn(f"{message} Fewer symbols would save time.", InputWarning, stacklevel=2)

        self._stated = [evaluate(averages, x) for x in sweep_points(scenario)] if averages else []
        wanted = PU_OUTAGE in job.averaged or scenario.channels.draws == "auto"
        points = enumerate(sweep_points(scenario)) if wanted else ()
        self.tilted_points = {index for index, point in points if self._can_tilt(point)}

        self._most_bytes = min(_MOST_BYTES_PER_TASK, limits.machine_memory() // 4)
        self._sized = [(x, x.draws_at_once(self._most_bytes)) for x in map(self._costs, samples)]
        self.seconds = self.seconds_for(self.runs, 0)
        self.task_bytes = max(
            costs.working_bytes_per_draw * min(size, self.most_draws) for costs, size in self._sized
        )
        self.require_memory()

    def stated(self, point: int) -> dict[str, Stated]:
        """The values of the user's closed forms."""
        return self._stated[point] if self._stated else {}

    def seconds_for(self, runs: int, tilted_draws: int) -> float:
        seconds = [
            self.points * costs.seconds(runs // self.points, size)
            + tilted_draws * costs.tilted.seconds_per_draw
            for costs, size in self._sized
        ]
        return sum(seconds) / len(seconds)

    def result_bytes(self, draws: int) -> int:
        per_run = max(costs.result_bytes_per_run for costs, _ in self._sized)
        per_point = self.is_summed * _BYTES_PER_POINT[self.job.simulate]
        return self.points * (per_point + self.scenario.keep_runs * draws * per_run)

    def require_memory(self, copies: int = 1, draws: int | None = None) -> None:
        draws = draws or self.draws
        limits.require_memory(
            copies * self.result_bytes(draws),
            f"The results of {self.points * draws:,} runs",
            "Use fewer draws, sweep points or antennas, or keep_runs = false.",
        )

    def tasks(self, smallest: bool = False, missing: Missing | None = None) -> Iterator[Task]:
        """Without `missing`, the first look's runs, in tasks that can be done at once.

        With many antennas a task grows with the machine's memory, unless `smallest`.
        """
        for index, point in enumerate(sweep_points(self.scenario)):
            refuse_impossible(self.job, self.inputs, point)
            (channels, gains), design = self.inputs.channels(point), self.inputs.design(point)
            counts, draws = (self.points, self.most_draws), range(self.most_draws)
            whole = Task(self.job, point, index, *counts, draws, gains, channels, design)
            for tilted in (False, True) if missing and index in self.tilted_points else (False,):
                costs = self._costs(point).tilted if tilted else self._costs(point)
                size = costs.draws_at_once(0 if smallest else self._most_bytes)
                task = replace(whole, job=costs.job, tilted=tilted, draws_at_once=size)
                if missing and not task.keeps_runs:
                    size = costs.draws_in_pieces(size)
                for gap in missing(index, tilted) if missing else [range(self.draws)]:
                    yield from map(task.part, _branches(gap, size, self.most_draws))

    def _can_tilt(self, point: Scenario) -> bool:
        """Tilted draws are solved, not simulated, and nothing of the user's is tied to a draw."""
        design, formulas = self.inputs.design(point), self.job.predictions.keys()
        beams = design.arrays.values() if design else ()
        is_shared = all(x.strides[0] == 0 or (x == x[0]).all() for x in beams)
        is_predicted = not self.job.extensions.chains or bool({"pu_sinr", "pu_rate"} & formulas)
        return self.inputs.channels(point)[0] is None and is_shared and is_predicted

    def _costs(self, point: Scenario) -> Costs:
        _, tx, rx = self.inputs.shape(point)
        return Costs(self.job, point, tx, rx, drawn=self.inputs.channels(point)[0] is None)


def _planned_looks(scenario: Scenario, most: int) -> list[int]:
    if scenario.channels.draws != "auto":
        return [most]
    doublings = (_FIRST_LOOK << k for k in range(most.bit_length()))
    return [*(draws for draws in doublings if draws < most), most]


def _branches(gap: range, size: int, end: int) -> Iterator[slice]:
    """Each begins at a multiple of its length, a power of two, as a `Ledger` needs it.

    Only the very last may be cut short.
    """
    first = gap.start
    while first < gap.stop:
        length = min(size, first & -first or size)
        if gap.stop < end:
            length = min(length, 1 << (gap.stop - first).bit_length() - 1)
        yield slice(first, min(first + length, gap.stop))
        first += length
