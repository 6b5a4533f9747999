"""Running a plan to its end."""

import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import numpy as np

from linksim.basics import limits
from linksim.model.outcome import Outcome
from linksim.runner.checkpoint import Checkpoint
from linksim.runner.plan import Plan
from linksim.runner.progress import Progress
from linksim.runner.workers import count_workers, run_all
from linksim.validation.causes import settle_causes
from linksim.validation.pooling.causes import name_causes
from linksim.validation.tally import report

# Starting workers takes about a second, and a progress bar is noise for less.
_WORTH_WORKERS, _WORTH_A_BAR = 3.0, 1.0
_WORTH_A_WARNING = 600.0


def run(
    plan: Plan,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Checkpoint | None = None,
) -> Outcome:
    progress = checkpoint.restore(plan) if checkpoint else Progress(plan)
    if done := progress.count(tilted=False).done + progress.count(tilted=True).done:
        of = f" of {plan.runs:,}" * (len(plan.looks) == 1 and not plan.tilted_points)
        logging.getLogger("linksim").warning(f"Going on from saved progress: {done:,}{of} runs.")
    while True:
        _reach_goals(progress, workers, scheduler, checkpoint)
        findings = list(progress.findings())
        if not progress.extend(findings):
            break
        if checkpoint:
            checkpoint.save_goals(progress.goals)

    columns = progress.columns or {"outage": np.zeros(0, bool)}
    name_causes(findings, columns)
    settle_causes(columns)
    # Sorted, so that not even the order of the columns depends on which task came first.
    outcome = Outcome(plan.scenario, plan.job.simulate, dict(sorted(columns.items())), findings)
    _withhold_partial_rates(outcome)
    return outcome


def _reach_goals(
    progress: Progress, workers: int | None, scheduler: str | None, checkpoint: Checkpoint | None
) -> None:
    plan, plain, tilted = progress.plan, progress.count(tilted=False), progress.count(tilted=True)
    seconds, runs = plan.seconds_for(plain.left, tilted.left), max(plain.left + tilted.left, 1)
    count = count_workers(workers, scheduler, runs if workers else _useful(plan, seconds, runs))
    symbols = plan.scenario.symbols
    is_wasteful = plan.job.simulate and len(plan.looks) > 1 and (symbols == "auto" or symbols > 1e4)
    if is_wasteful and seconds > _WORTH_A_WARNING:
        logging.getLogger("linksim").warning(
            f"draws = auto goes on to {progress.goals.plain:,} draws, which take one core about "
            f"{seconds / 60:,.0f} minutes. They are pooled, so a few thousand symbols would do."
        )
    finishing = run_all(report, plan.tasks(missing=progress.missing), count, scheduler)
    verb, done = "Simulating" if plan.job.simulate else "Solving", plain.done + tilted.done
    with _progress_bar(verb, seconds, done, done + runs) as advance, closing(finishing):
        for task, found in finishing:
            progress.add(task, found)
            if checkpoint:
                checkpoint.save(task, found)
            advance(len(task.draws))


def _useful(plan: Plan, seconds: float, runs: int) -> int:
    """How many workers are worth starting."""
    if seconds < _WORTH_WORKERS:
        return 1
    return max(1, min(runs, limits.machine_memory() // plan.task_bytes))


def _withhold_partial_rates(outcome: Outcome) -> None:
    """Where served draws have no prediction, the zeros of outage alone would pass for a mean."""
    served = outcome.served.reshape(-1, outcome.draws)
    for name in outcome.quantities if outcome.runs else ():
        values = outcome.columns[name].reshape(served.shape)
        unknown = (np.isnan(values) & served).any(axis=1, keepdims=True)
        values[unknown & ~served] = np.nan


@contextmanager
def _progress_bar(
    verb: str, seconds: float, done: int, total: int
) -> Iterator[Callable[[int], None]]:
    if seconds < _WORTH_A_BAR:
        yield lambda runs: None
        return
    from rich import progress
    from rich.console import Console

    console, parts = Console(stderr=True), progress.Progress.get_default_columns()
    parts += (progress.MofNCompleteColumn(), progress.TimeElapsedColumn())
    shown = console.is_terminal
    with progress.Progress(*parts, console=console, transient=True, disable=not shown) as bars:
        # A single run reports no steps, so its bar pulses.
        bar = bars.add_task(verb, total=total if total > 1 else None, completed=done)
        yield lambda runs: bars.advance(bar, runs)
