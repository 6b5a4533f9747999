"""Cutting a job into tasks, and refusing at once what can't be done."""

import warnings
from collections.abc import Iterator

from linksim.basics import limits
from linksim.errors import InputError, InputWarning
from linksim.runner.inputs import Inputs, require_relay_mode
from linksim.scenario import Scenario
from linksim.scenario.rules import idle_keys
from linksim.scenario.sweeps import count_points, representative_points, sweep_points
from linksim.solver.timing import latency, payload
from linksim.validation.task import Job, Task

# Rough costs, to size tasks and to tell long work from short. No result depends on them.
_SECONDS_PER_TASK = 0.5
_SECONDS_PER_ANTENNA_SYMBOL = 2e-8
_SECONDS_PER_SOLVE, _SECONDS_PER_RUN, _SECONDS_TO_START = 1e-5, 5e-4, 5e-3
_MOST_DRAWS_PER_TASK = 4096
_MATRIX_ELEMENTS_PER_TASK = 2**20
_MOSTLY_IDLE = 100
_BYTES_PER_RUN = {False: 200, True: 1500}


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
        if job.simulate and (slots := max(map(_slots_per_symbol, samples))) > _MOSTLY_IDLE:
            message = f"The delay is far longer than the frame: a symbol takes {slots:,.0f} slots."
            warnings.warn(f"{message} Fewer symbols would save time.", InputWarning, stacklevel=2)
        per_point = [_SECONDS_TO_START + self.draws * self._seconds_per_draw(p) for p in samples]
        self.seconds = count_points(scenario) * sum(per_point) / len(samples)

    def tasks(self) -> Iterator[Task]:
        for index, point in enumerate(sweep_points(self.scenario)):
            self._refuse_impossible(point)
            (channels, gains), design = self.inputs.channels(point), self.inputs.design(point)
            size = self._draws_per_task(point)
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

    def _draws_per_task(self, point: Scenario) -> int:
        _, tx, rx = self.inputs.shape(point)
        by_time = _SECONDS_PER_TASK / self._seconds_per_draw(point)
        return max(
            1, int(min(by_time, _MATRIX_ELEMENTS_PER_TASK / (tx + rx) ** 2, _MOST_DRAWS_PER_TASK))
        )

    def _seconds_per_draw(self, point: Scenario) -> float:
        _, tx, rx = self.inputs.shape(point)
        symbols = point.max_symbols // 100 if point.symbols == "auto" else point.symbols
        run = (
            _SECONDS_PER_RUN
            + (symbols * _slots_per_symbol(point) + point.delay)
            * (tx + rx)
            * _SECONDS_PER_ANTENNA_SYMBOL
        )
        runs = self.job.simulate * (1 + 20 * self.job.budget) + 6 * point.hardware.present
        sounding = (tx + 1) * (_SECONDS_PER_RUN + self.job.simulate * run)
        return _SECONDS_PER_SOLVE + runs * run + sounding * bool(point.pilots.length)

    def _refuse_impossible(self, point: Scenario) -> None:
        job, (_, tx, rx) = self.job, self.inputs.shape(point)
        if job.simulate and point.mode == "dpc":
            raise InputError(
                "mode = dpc is a bound, not a link: its CBS knows the primary message in advance "
                "and needs ideal dirty-paper codes, so no run of symbols can show it. Use solve."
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
        limits.require_memory(
            self.runs * (_BYTES_PER_RUN[job.simulate] + 16 * (tx * rx + tx + rx)),
            f"The results of {self.runs:,} runs",
            "Use fewer draws, sweep points or antennas.",
        )
        if job.simulate or point.hardware.present:
            held = point.delay if point.mode == "fd" else max(point.delay, point.frame or 0)
            limits.require_memory(
                16 * (held * (rx + 3) + (point.burst or 0) * (3 * tx + 2 * rx + 8)),
                "The delay line and the bursts",
                "Shorten delay, frame or burst, or use fewer antennas.",
            )


def _slots_per_symbol(point: Scenario) -> float:
    mode = "hd" if point.mode in ("hybrid", "best") else point.mode
    return 1 + latency(point, mode) / payload(point) if point.frame or mode != "fd" else 1


def _adds_up(point: Scenario) -> bool:
    fallible = point.protocol == "df" and (point.decoder != "ideal" or point.constellation_size)
    varying = point.hardware.present or point.channels.doppler or point.equalizer_taps
    return not (fallible or varying or point.mode == "dpc")
