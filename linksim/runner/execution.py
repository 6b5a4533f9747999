"""Running a plan to its end."""

import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import numpy as np

from linksim.basics import limits
from linksim.basics.columns import Columns, place
from linksim.model.outcome import Outcome
from linksim.runner.checkpoint import Checkpoint
from linksim.runner.plan import Plan
from linksim.runner.workers import count_workers, run_all
from linksim.validation.pipeline import perform

# Starting workers takes about a second, and a progress bar is noise for less.
_WORTH_WORKERS, _WORTH_A_BAR = 3.0, 1.0


def run(
    plan: Plan,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Checkpoint | None = None,
) -> Outcome:
    columns: Columns = {}
    saved = np.zeros(plan.runs, bool)
    for first, rows in checkpoint.finished() if checkpoint else ():
        at = slice(first, first + len(rows["outage"]))
        place(columns, plan.runs, at, rows)
        saved[at] = True
    tasks = (task for task in plan.tasks() if not saved[task.rows].all())
    if done := int(saved.sum()):
        message = f"Going on from saved progress: {done:,} of {plan.runs:,} runs."
        logging.getLogger("linksim").warning(message)

    count = count_workers(workers, scheduler, plan.runs if workers else _useful_workers(plan))
    finishing = run_all(perform, tasks, count, scheduler)
    with _progress_bar(plan, done) as advance, closing(finishing):
        for task, rows in finishing:
            if checkpoint:
                checkpoint.save(task.first_run, rows)
            place(columns, plan.runs, task.rows, rows)
            advance(int(np.sum(~saved[task.rows])))
    # Sorted, so that not even the order of the columns depends on which task came first.
    outcome = Outcome(plan.scenario, plan.job.simulate, dict(sorted(columns.items())))
    _withhold_partial_rates(outcome)
    return outcome


def _useful_workers(plan: Plan) -> int:
    if plan.seconds < _WORTH_WORKERS:
        return 1
    return max(1, min(plan.runs, limits.machine_memory() // plan.task_bytes))


def _withhold_partial_rates(outcome: Outcome) -> None:
    """Where served draws have no prediction, the zeros of outage alone would pass for a mean."""
    served = outcome.served.reshape(-1, outcome.draws)
    for name in outcome.quantities:
        values = outcome.columns[name].reshape(served.shape)
        unknown = (np.isnan(values) & served).any(axis=1, keepdims=True)
        values[unknown & ~served] = np.nan


@contextmanager
def _progress_bar(plan: Plan, done: int) -> Iterator[Callable[[int], None]]:
    if plan.seconds < _WORTH_A_BAR:
        yield lambda runs: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    parts = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    shown = console.is_terminal
    with Progress(*parts, console=console, transient=True, disable=not shown) as progress:
        verb = "Simulating" if plan.job.simulate else "Solving"
        # A single run reports no steps, so its bar pulses.
        bar = progress.add_task(verb, total=plan.runs if plan.runs > 1 else None, completed=done)
        yield lambda runs: progress.advance(bar, runs)
