"""A job from start to finish: its plan, its run and its file. The calls and commands share this."""

import logging
from collections.abc import Mapping
from typing import Any

from linksim.errors import InputError
from linksim.files.paths import RESULT_SUFFIXES, FilePath, check_output
from linksim.files.saving import save
from linksim.model.extensions import Extensions
from linksim.model.formulas import refuse_malformed
from linksim.model.outcome import Outcome
from linksim.runner.checkpoint import Checkpoint
from linksim.runner.execution import run
from linksim.runner.inputs import Inputs
from linksim.runner.plan import Plan
from linksim.scenario import Scenario
from linksim.validation.task import Job


def make_plan(
    scenario: Scenario | None,
    simulate: bool,
    channels: Any = None,
    design: Any = None,
    predictions: Mapping[str, Any] | None = None,
    budget: bool = False,
    extensions: Extensions | None = None,
) -> Plan:
    if not isinstance(scenario, Scenario | None):
        raise InputError("scenario should be a linksim.Scenario. Scenario.load(path) reads a file.")
    extensions, predictions = extensions or Extensions(), {} if predictions is None else predictions
    refuse_malformed(predictions, extensions.meters)
    designer, arrays = (design, None) if callable(design) else (None, design)
    job = Job(simulate, budget, dict(predictions), designer, extensions)
    return Plan(scenario or Scenario(), job, Inputs(channels, arrays))


def carry_out(
    plan: Plan,
    output: FilePath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Outcome:
    if output is None:
        return run(plan, workers, scheduler)
    target = check_output(output, RESULT_SUFFIXES, plan.scenario.files)
    checkpoint, saved = Checkpoint(target, plan), False
    try:
        outcome = run(plan, workers, scheduler, checkpoint)
        save(outcome, target)
        saved = True
    except KeyboardInterrupt:
        message = f"Stopped. What is finished is in {checkpoint.path}: run the same again to go on."
        if not checkpoint.is_empty():
            logging.getLogger("linksim").warning(message)
        raise
    finally:
        checkpoint.close(keep=not saved)
    return outcome
