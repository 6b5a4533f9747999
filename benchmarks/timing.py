"""Timing contenders in turns, so that a machine whose speed drifts treats them alike."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import median
from typing import NamedTuple

Times = dict[str, list[float]]


class Row(NamedTuple):
    what: str
    measured: str


def clock(work: Callable[[], object], per: float = 1) -> Callable[[], float]:
    def timed() -> float:
        start = time.perf_counter()
        work()
        return (time.perf_counter() - start) / per

    return timed


def race(rounds: int, **contenders: Callable[[], float]) -> Times:
    """Each contender's time in each round, after a round of warming up."""
    laps = [{name: run() for name, run in contenders.items()} for _ in range(rounds + 1)]
    return {name: [lap[name] for lap in laps[1:]] for name in contenders}


def ratio(times: Times, above: str, below: str) -> str:
    """The median of the rounds' ratios, and their range."""
    ratios = [a / b for a, b in zip(times[above], times[below], strict=True)]
    digits = ",.0f" if median(ratios) >= 100 else ".2f"
    return f"{median(ratios):{digits}} ({min(ratios):{digits}} to {max(ratios):{digits}})"


@contextmanager
def one_core() -> Iterator[None]:
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
