"""All that a job's numbers depend on, so that saved progress is never mixed with another job's."""

import functools
import hashlib
import inspect
import itertools
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from linksim.model.formulas import unwrap
from linksim.model.outcome import FORMAT, Outcome
from linksim.runner.plan import Plan
from linksim.scenario.dotted import flatten
from linksim.validation.pipeline import perform
from linksim.validation.task import Task
from linksim.version import __version__

_MOST_TASKS_TRIED = 50
_TRIAL_RUN = {"symbols": 2000, "warm_up": 0}


def identify(plan: Plan) -> dict[str, Any]:
    """By names that a message can show. Files count by their contents, not by their paths."""
    job, keys = plan.job, flatten(plan.scenario.to_dict())
    identity = {
        **{key: value for key, value in keys.items() if not _is_ignored(key)},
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
    for name in job.averaged:
        stated = (plan.stated(point)[name] for point in range(plan.points))
        words = np.array([f"{value:.9g}{bound}" for value, bound in stated])
        identity[f"the formula for the average {name}"] = _digest([words])
    for place, chain in job.extensions.chains.items():
        identity[f"the part {place}"] = [_source(part) for part in chain]
    for name, meter in job.extensions.meters.items():
        identity[f"the meter {name}"] = _source(meter)
    if job.predictions or job.designer or job.extensions:
        identity["what your functions return"] = _first_answers(plan)
    return identity


def _is_ignored(key: str) -> bool:
    return key == "burst" or (key.endswith(".file") and not key.startswith("sweep."))


def _first_answers(plan: Plan) -> str:
    """A function can change through what it calls or captures, so it is also tried out."""
    unsimulated = replace(plan.job, simulate=False, budget=False)
    for task in itertools.islice(plan.tasks(smallest=True), _MOST_TASKS_TRIED):
        columns = perform(replace(task, job=unsimulated))
        served = np.flatnonzero(Outcome(task.scenario, False, columns).served)
        if served.size:
            names = ("pu_sinr", "cu_sinr", *plan.job.predictions)
            answers = [columns[name][served] for name in names if name in columns]
            if plan.job.extensions:
                answers += _trial_run(task.only(int(served[0])))
            return _digest(np.char.mod("%.6g", values) for values in answers)
    return ""


def _trial_run(task: Task) -> list[Any]:
    """Parts and meters answer only to samples."""
    columns = perform(replace(task, scenario=task.scenario.model_copy(update=_TRIAL_RUN)))
    return [columns[name] for name in sorted(columns) if name.endswith("_measured")]


def _source(function: Any) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    for written in (function, type(function)):
        with suppress(OSError, TypeError):
            return hashlib.sha256(inspect.getsource(written).encode()).hexdigest()
    return ""


def _digest(arrays: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()
