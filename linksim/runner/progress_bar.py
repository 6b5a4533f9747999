"""A progress bar for a terminal or a notebook. It vanishes when the work is done."""

import importlib
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# In seconds. For less work a bar is noise, and a notebook's is redrawn no more often than this.
_WORTH_A_BAR = 1.0
_REDRAW_INTERVAL = 0.2


@contextmanager
def progress_bar(
    verb: str, seconds: float, done: int, total: int
) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the number of runs that have just been finished.

    A single run reports no steps, so its bar pulses.
    """
    if seconds < _WORTH_A_BAR:
        yield lambda runs: None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_jupyter:
        yield from _in_a_notebook(verb, done, total)
        return
    parts = progress.Progress.get_default_columns()
    parts += (progress.MofNCompleteColumn(), progress.TimeElapsedColumn())
    shown = console.is_terminal
    with progress.Progress(*parts, console=console, transient=True, disable=not shown) as bars:
        bar = bars.add_task(verb, total=total if total > 1 else None, completed=done)
        yield lambda runs: bars.advance(bar, runs)


def _in_a_notebook(verb: str, done: int, total: int) -> Iterator[Callable[[int], None]]:
    """HTML's own bar. Rich's would need ipywidgets, which not every notebook has."""
    drawn_at = time.monotonic()

    def bar() -> dict[str, str]:
        value = f'value="{done}" max="{total}"' if total > 1 else ""
        return {"text/html": f"{verb} <progress {value}></progress> {done:,}/{total:,}"}

    def advance(runs: int) -> None:
        nonlocal done, drawn_at
        done += runs
        if time.monotonic() - drawn_at > _REDRAW_INTERVAL:
            handle.update(bar(), raw=True)
            drawn_at = time.monotonic()

    handle = importlib.import_module("IPython.display").display(bar(), raw=True, display_id=True)
    try:
        yield advance
    finally:
        handle.update({"text/html": ""}, raw=True)
