"""A job from start to finish: its plan, its run and its file. The calls and commands share this."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from linksim.errors import InputError, RunError
from linksim.files.paths import RESULT_SUFFIXES, FilePath, check_output
from linksim.files.saving import load_writer, save
from linksim.model.extensions import Extensions
from linksim.model.formulas import refuse_malformed
from linksim.model.outcome import Outcome
from linksim.runner.checkpoint import Checkpoint, lacked_memory, reserving
from linksim.runner.execution import run
from linksim.runner.identity import identify
from linksim.runner.plan import Plan
from linksim.scenario import Scenario
from linksim.systems.known import describe
from linksim.systems.paper.inputs import Inputs
from linksim.validation.averages.formulas import Averages, refuse_malformed_averages
from linksim.validation.task import Job


def make_plan(
    scenario: Scenario | None,
    simulate: bool,
    channels: Any = None,
    design: Any = None,
    predictions: Mapping[str, Any] | None = None,
    budget: bool = False,
    extensions: Extensions | None = None,
    averages: Averages | None = None,
) -> Plan:
    if not isinstance(scenario, Scenario | None):
        raise InputError("scenario should be a linksim.Scenario. Scenario.load(path) reads a file.")
    extensions, predictions = extensions or Extensions(), {} if predictions is None else predictions
    refuse_malformed(predictions, extensions.meters)
    averages = {} if averages is None else averages
    refuse_malformed_averages(averages, extensions.meters)
    designer, arrays = (design, None) if callable(design) else (None, design)
    job = Job(simulate, budget, dict(predictions), designer, extensions, tuple(averages))
    return Plan(scenario or Scenario(), job, Inputs(channels, arrays), averages)


def carry_out(
    plan: Plan,
    output: FilePath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Outcome:
    try:
        if output is None:
            return run(plan, workers, scheduler)
        target = check_output(output, RESULT_SUFFIXES, plan.scenario.files)
        load_writer(target)
        plan.require_memory(copies=2 if target.suffix.lower() == ".mat" else 1)
        with reserving(target):
            return _run_and_save(plan, target, workers, scheduler)
    except MemoryError as error:
        raise RunError(
            "The memory ran out. Run the same again with more, or use fewer draws or sweep points."
        ) from error


def _run_and_save(plan: Plan, target: Path, workers: int | None, scheduler: str | None) -> Outcome:
    log = logging.getLogger("linksim")
    checkpoint, complete = Checkpoint(target, identify(plan)), False
    advice = f"What is finished is in {checkpoint.path}: run the same again to go on."
    try:
        outcome = run(plan, workers, scheduler, checkpoint)
        save(describe(outcome), target)
        complete = not lacked_memory(outcome.failures)
        if not (complete or checkpoint.is_empty()):
            log.warning(f"Some draws lacked memory. {advice}")
        return outcome
    except KeyboardInterrupt:
        if not checkpoint.is_empty():
            log.warning(f"Stopped. {advice}")
        raise
    finally:
        checkpoint.close(keep=not complete)
