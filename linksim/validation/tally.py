"""What a task hands back: its rows if they are kept, and its sums."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.basics.arrays import Flags
from linksim.basics.columns import Columns
from linksim.model.findings import EVENTS
from linksim.model.formulas import unwrap
from linksim.model.outcome import Outcome
from linksim.statistics.sums import HIDDEN, Ledger, Tally, Terms
from linksim.validation.averages.estimates import mean_terms, outage_terms
from linksim.validation.averages.values import SHARE
from linksim.validation.pipeline import perform
from linksim.validation.pooling.verdict import pooled_terms
from linksim.validation.task import Task


class Report(NamedTuple):
    rows: Columns
    tally: Tally


def report(task: Task) -> Report:
    if task.keeps_runs:
        columns = perform(task)
        rows = {name: x for name, x in columns.items() if not name.startswith(HIDDEN)}
        return Report(rows, _tally(task, columns) if task.is_summed else Tally())
    ledger = Ledger()
    for first in range(0, len(task.draws), task.draws_at_once):
        piece = task.part(slice(first, first + task.draws_at_once))
        ledger.add(piece.draws, _tally(piece, perform(piece)))
    return Report({}, ledger.total())


def _tally(task: Task, columns: Columns) -> Tally:
    runs = Outcome(task.scenario, task.job.simulate, columns)
    served, failures = runs.served, runs.words("failure")
    failed = failures != "" if "failure" in columns else np.zeros_like(served)
    terms: Terms = {"draws": np.ones(len(served)), "served": served, "failed": failed}
    terms |= outage_terms(columns, served, failed)
    firsts = {"failure": _first(task, failed, failures)} if failed.any() else {}
    if task.tilted:
        return Tally.of(terms, firsts)

    terms |= {event: runs.flags(event) for event in EVENTS} | {"time share": runs.numbers(SHARE)}
    for name in runs.quantities:
        if name in task.job.averaged:
            terms[f"{name} present"] = served
        if task.is_averaged(name):
            terms |= mean_terms(name, columns, served, failed)
        if f"{name}_verdict" not in columns:
            continue
        formula = task.job.predictions.get(name)
        terms |= pooled_terms(name, unwrap(formula)[1] if formula else "", columns)
        if terms[refuted := f"{name} refuted"].any():
            firsts[refuted] = f"{_first(task, terms[refuted])} disagrees by itself"
        if terms[beyond := f"{name} beyond pooling"].any():
            firsts[beyond] = _first(task, terms[beyond], columns[f"{name}_reason"])
    return Tally.of(terms, firsts)


def _first(task: Task, flags: Flags, words: NDArray[Any] | None = None) -> str:
    row = int(flags.argmax())
    return f"draw {task.draws[row]}" + ("" if words is None else f": {words[row]}")
