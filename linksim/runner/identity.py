"""All that a job's numbers depend on, so that saved progress is never mixed with another job's."""

import hashlib
import inspect
import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from linksim.model.formulas import unwrap
from linksim.model.outcome import FORMAT
from linksim.runner.plan import Plan
from linksim.scenario.dotted import flatten
from linksim.validation.pipeline import perform
from linksim.version import __version__

_MOST_TASKS_TRIED = 50


def identify(plan: Plan) -> dict[str, Any]:
    """By names that a message can show. Files count by their contents, not by their paths."""
    job, keys = plan.job, flatten(plan.scenario.to_dict())
    identity = {
        **{
            key: value for key, value in keys.items() if key not in ("channels.file", "design.file")
        },
        "the order of the sweep": list(plan.scenario.sweep),
        "the format": FORMAT,
        "linksim's version": __version__,
        "the command": "validate" if job.simulate else "solve",
        "the budget": job.budget,
        "the channels or the design": _digest(plan.inputs.arrays()),
        "the design function": job.designer and _source(job.designer),
    }
    for name, entry in job.predictions.items():
        formula, bound = unwrap(entry)
        identity[f"the formula for {name}"] = bound + _source(formula)
    if job.predictions or job.designer:
        identity["what your functions return"] = _first_answers(plan)
    return identity


def _first_answers(plan: Plan) -> str:
    """A function can change through what it calls or captures, so it is also tried out."""
    unsimulated = replace(plan.job, simulate=False, budget=False)
    for task in itertools.islice(plan.tasks(), _MOST_TASKS_TRIED):
        columns = perform(replace(task, job=unsimulated))
        if "cbs_power" in columns:
            answers = (columns[name] for name in ("pu_sinr", "cu_sinr", *plan.job.predictions))
            return _digest(np.char.mod("%.6g", values) for values in answers)
    return ""


def _source(function: Any) -> str:
    try:
        return hashlib.sha256(inspect.getsource(function).encode()).hexdigest()
    except (OSError, TypeError):
        return ""


def _digest(arrays: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()
