"""From the draws to their sums, and from the sums to each mean with its interval."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Flags
from linksim.basics.columns import Columns
from linksim.channels.tilting import HEAVIEST
from linksim.model.findings import PU_OUTAGE
from linksim.model.link_quantities import quantity
from linksim.statistics.sums import HIDDEN, Tally, Terms, with_powers
from linksim.validation.averages.values import PERHAPS_OUT, SURELY_OUT, UNKNOWN, WEIGHT
from linksim.validation.mean_intervals import Interval, Sample, clopper_pearson

# With fewer draws in outage, counted by their weights, the weights' spread is not yet known.
_ENOUGH_HITS = 30
_ROUNDING = 1e-9


class Mean(NamedTuple):
    value: float
    draws: float
    interval: Callable[[float], Interval]
    """For a chance of missing the true mean."""
    doubt: float
    """The part of its half-width that more draws don't shrink."""
    tilted: bool = False


def outage_terms(columns: Columns, served: Flags, failed: Flags) -> Terms:
    unserved, nothing = ~served & ~failed, np.zeros_like(served)
    surely, perhaps = (columns.get(x, nothing) | unserved for x in (SURELY_OUT, PERHAPS_OUT))
    hits = {PU_OUTAGE: columns.get(PU_OUTAGE, nothing), "surely": surely, "perhaps": perhaps}
    terms = {f"{PU_OUTAGE} unknown": columns.get(UNKNOWN, nothing)}
    if WEIGHT not in columns:
        return terms | hits
    for name, hit in hits.items():
        terms |= with_powers(name, hit * columns[WEIGHT])
    return terms


def mean_terms(name: str, columns: Columns, served: Flags, failed: Flags) -> Terms:
    """A draw that serves nobody has rates of 0, and nothing else."""
    kind, missing = quantity(name).kind, np.full(len(served), np.nan)
    values = columns.get(f"{HIDDEN}{name}", missing)
    known = np.isfinite(values)
    terms = with_powers(f"{name} mean", values) | {
        f"{name} counted": known | (~served & ~failed & (kind == "rate")),
        f"{name} unknown": served & ~known & (kind != "time"),
        f"{name} error": columns.get(f"{HIDDEN}{name} error", missing),
    }
    if (measured := columns.get(f"{name}_measured")) is not None:
        terms |= {f"{name} simulated": measured, f"{name} simulations": np.isfinite(measured)}
    return terms


def plain_outage(tally: Tally) -> Mean:
    draws, surely, perhaps = tally["draws"] - tally["failed"], tally["surely"], tally["perhaps"]
    if not draws or tally[f"{PU_OUTAGE} unknown"]:
        return _unknown(draws)

    def interval(alpha: float) -> Interval:
        low, high = (clopper_pearson(hits, draws, alpha) for hits in (surely, perhaps))
        return Interval(low.low, high.high)

    hits = tally[PU_OUTAGE]
    return Mean(hits / draws, draws, interval, max(hits - surely, perhaps - hits) / draws)


def tilted_outage(tally: Tally) -> Mean | None:
    """None if some of the tilted draws could not be predicted."""
    draws = tally["draws"]
    if draws < 2 or tally["failed"] or tally[f"{PU_OUTAGE} unknown"]:
        return None

    def around(name: str, alpha: float) -> Interval:
        total, squares = tally[name], tally[f"{name}²"]
        weight = squares / total if total**2 > _ENOUGH_HITS * squares else HEAVIEST
        return Sample.of(tally, name, draws).interval(alpha, unseen=weight)

    def interval(alpha: float) -> Interval:
        return Interval(max(around("surely", alpha).low, 0), around("perhaps", alpha).high)

    value, surely, perhaps = (tally[x] / draws for x in (PU_OUTAGE, "surely", "perhaps"))
    return Mean(value, draws, interval, max(value - surely, perhaps - value), tilted=True)


def mean_of(name: str, tally: Tally) -> Mean:
    draws = tally[f"{name} counted"]
    if not draws or tally[f"{name} unknown"]:
        return _unknown(draws)
    sample, kind = Sample.of(tally, f"{name} mean", draws), quantity(name).kind
    doubt = tally[f"{name} error"] / draws + _ROUNDING * abs(sample.mean)
    # One deep fade can hold all the errors, and one draw in outage loses its whole rate.
    unseen = {"probability": 1.0, "time": 0.0}.get(kind, abs(sample.mean) or 1.0)

    def interval(alpha: float) -> Interval:
        if draws < 2:
            return Interval(math.nan, math.nan)
        high = sample.interval(alpha, unseen).high
        low = sample.interval(alpha, min(unseen, abs(sample.mean))).low
        return Interval(max(low - doubt, 0), high + doubt)

    return Mean(sample.mean, draws, interval, doubt)


def _unknown(draws: float) -> Mean:
    return Mean(math.nan, draws, lambda alpha: Interval(math.nan, math.nan), math.nan)
