"""Cutting a job into tasks, and refusing at once what can't be done."""

import warnings
from collections.abc import Iterator

from linksim.basics import limits
from linksim.errors import InputError, InputWarning
from linksim.runner.costs import Costs, slots_per_symbol
from linksim.runner.inputs import Inputs, require_relay_mode
from linksim.scenario import Scenario
from linksim.scenario.rules import idle_keys
from linksim.scenario.sweeps import count_points, representative_points, sweep_points
from linksim.validation.task import Job, Task

_MOSTLY_IDLE = 100
_MOST_BYTES_PER_TASK = 2**31


class Plan:
    def __init__(self, scenario: Scenario, job: Job, inputs: Inputs) -> None:
        self.scenario, self.job, self.inputs = scenario, job, inputs
        samples = list(representative_points(scenario))
        counts = {inputs.shape(point)[0] for point in samples}
        if len(counts) > 1:
            raise InputError(
                f"The swept channel files hold {sorted(counts)} draws, and a sweep needs the same "
                "number at every point. Run them one by one."
            )
        self.draws = counts.pop()
        self.runs = self.draws * count_points(scenario)
        for point in samples:
            self._refuse_impossible(point)
        for message in idle_keys(samples):
            warnings.warn(message, InputWarning, stacklevel=2)
        if job.simulate and (slots := max(map(slots_per_symbol, samples))) > _MOSTLY_IDLE:
            message = f"The delay is far longer than the frame: a symbol takes {slots:,.0f} slots."
            warnings.warn(f"{message} Fewer symbols would save time.", InputWarning, stacklevel=2)

        self._most_bytes = min(_MOST_BYTES_PER_TASK, limits.machine_memory() // 4)
        sized = [(x, x.draws_per_task(self._most_bytes)) for x in map(self._costs, samples)]
        per_point = [costs.seconds(self.draws, size) for costs, size in sized]
        self.seconds = count_points(scenario) * sum(per_point) / len(samples)
        self.task_bytes = max(x.working_bytes_per_draw * min(size, self.draws) for x, size in sized)
        self.result_bytes = self.runs * max(costs.result_bytes_per_run for costs, _ in sized)
        self.require_memory()

    def require_memory(self, copies: int = 1) -> None:
        limits.require_memory(
            copies * self.result_bytes,
            f"The results of {self.runs:,} runs",
            "Use fewer draws, sweep points or antennas.",
        )

    def tasks(self, smallest: bool = False) -> Iterator[Task]:
        """With many antennas a task grows with the machine's memory, unless `smallest`."""
        for index, point in enumerate(sweep_points(self.scenario)):
            self._refuse_impossible(point)
            (channels, gains), design = self.inputs.channels(point), self.inputs.design(point)
            size = self._costs(point).draws_per_task(0 if smallest else self._most_bytes)
            for first in range(0, self.draws, size):
                part = slice(first, first + size)
                yield Task(
                    self.job,
                    point,
                    first_run=index * self.draws + first,
                    job_runs=self.runs,
                    draws=range(self.draws)[part],
                    mean_gains=gains,
                    channels=channels and channels[part],
                    design=design and design[part],
                )

    def _costs(self, point: Scenario) -> Costs:
        _, tx, rx = self.inputs.shape(point)
        return Costs(self.job, point, tx, rx, drawn=self.inputs.channels(point)[0] is None)

    def _refuse_impossible(self, point: Scenario) -> None:
        job, (_, tx, rx) = self.job, self.inputs.shape(point)
        if job.simulate and point.mode == "dpc":
            raise InputError(
                "mode = dpc is a bound, not a link: its CBS knows the primary message in advance "
                "and needs ideal dirty-paper codes, so no run of symbols can show it. Use solve."
            )
        if job.budget and (job.extensions.chains or point.ofdm.subcarriers):
            other = "your own parts" if job.extensions.chains else "[ofdm]"
            raise InputError(
                f"The power budget is that of the ideal flat link, so it doesn't hold with {other}"
                ". Remove one of the two."
            )
        if job.budget and not _adds_up(point):
            raise InputError(
                "The power budget needs a link whose sources add up: no dpc, [hardware], "
                "channels.doppler, equalizer or DF decoder that can fail. Remove one of them."
            )
        if job.designer is not None:
            require_relay_mode(point)
            if point.design.file is not None:
                raise InputError("Give the design as design.file or as an argument, not both.")
        self.inputs.design(point)
        if job.simulate or point.hardware.present:
            held = point.delay if point.mode == "fd" else max(point.delay, point.frame or 0)
            limits.require_memory(
                16 * (held * (rx + 3) + (point.burst or 0) * (3 * tx + 2 * rx + 8)),
                "The delay line and the bursts",
                "Shorten delay, frame or burst, or use fewer antennas.",
            )


def _adds_up(point: Scenario) -> bool:
    fallible = point.protocol == "df" and (point.decoder != "ideal" or point.constellation_size)
    varying = point.hardware.present or point.channels.doppler or point.equalizer_taps
    return not (fallible or varying or point.mode == "dpc")
