"""All that a job's numbers depend on, so that saved progress is never mixed with another job's."""

import hashlib
import inspect
import itertools
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from linksim.basics.guard import without_partial
from linksim.model.metrics import Outage
from linksim.model.outcome import FORMAT
from linksim.runner.plan import Plan
from linksim.scenario.dotted import flatten
from linksim.validation.pipeline import perform
from linksim.validation.task import Task
from linksim.version import __version__

# In the search for a draw that is served, on which the user's functions can be tried.
_MOST_TASKS_TRIED = 50
_TRIAL_RUN = {"symbols": 2000, "warm_up": 0}


def identify(plan: Plan) -> dict[str, Any]:
    """By names that a message can show. Files count by their contents, not by their paths."""
    job = plan.job
    keys = flatten(plan.scenario.to_dict())
    identity = {
        **{key: value for key, value in keys.items() if not _is_ignored(key)},
        "the order of the sweep": list(plan.scenario.sweep),
        "the format": FORMAT,
        "linksim's version": __version__,
        "the command": "validate" if job.simulate else "solve",
        "the budget": job.budget,
        **{name: _digest(things) for name, things in plan.system.ingredients().items()},
    }
    for formula in job.predictions:
        identity[f"the formula for {formula.key}"] = [formula.bound, _digest([formula.function])]
    for name, metric in job.metrics.items():
        below = metric.below if isinstance(metric, Outage) else None
        function = metric.function if isinstance(metric, Outage) else metric
        identity[f"the metric {name}"] = [below, _digest([function])]
    for name in job.averaged:
        stated = (plan.stated(point)[name] for point in range(plan.points))
        words = np.array([f"{value:.9g}{bound}" for value, bound in stated])
        identity[f"the formula for the average {name}"] = _digest([words])
    if job.predictions or plan.system.has_users_functions:
        identity["what your functions return"] = _first_answers(plan)
    return identity


def _is_ignored(key: str) -> bool:
    return key == "burst" or (key.endswith(".file") and not key.startswith("sweep."))


def _first_answers(plan: Plan) -> str:
    """A function can change through what it calls or captures, so it is also tried out."""
    unsimulated = replace(plan.job, simulate=False, budget=False)
    for task in itertools.islice(plan.first_draws(), _MOST_TASKS_TRIED):
        runs = perform(replace(task, job=unsimulated))
        if (served := np.flatnonzero(runs.served)).size:
            answers = [np.asarray(checks.predicted)[served] for checks in runs.checks.values()]
            if plan.job.simulate and plan.system.has_users_functions:
                answers += _trial_run(task.only(int(served[0])))
            # Six digits, so that another machine's rounding changes nothing.
            return _digest(np.char.mod("%.6g", values) for values in answers)
    return ""


def _trial_run(task: Task) -> list[Any]:
    """Parts and meters answer only to samples."""
    short = replace(task.ensemble, scenario=task.scenario.model_copy(update=_TRIAL_RUN))
    runs = perform(replace(task, ensemble=short, job=replace(task.job, budget=False)))
    return [checks.measured for checks in runs.checks.values()]


def _digest(things: Iterable[Any]) -> str:
    """Of arrays' contents, and of functions' source code."""
    digest = hashlib.sha256()
    for thing in things:
        if isinstance(thing, np.ndarray):
            digest.update(repr(thing.shape).encode())
            digest.update(np.ascontiguousarray(thing).tobytes())
        else:
            digest.update(_source(thing).encode())
    return digest.hexdigest()


def _source(function: Any) -> str:
    function = without_partial(function)
    for written in (function, type(function)):
        with suppress(OSError, TypeError):
            return inspect.getsource(written)
    return ""
