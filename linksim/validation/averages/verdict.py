"""The verdict on a closed form for an average."""

import math

import numpy as np

from linksim.model.findings import Average
from linksim.model.formulas import Stated
from linksim.model.quantities import Kind
from linksim.scenario.tables import MOST_DRAWS
from linksim.statistics.intervals import ALPHA_95, rounded_up
from linksim.validation.averages.estimates import Mean
from linksim.validation.tolerance import Tolerance
from linksim.validation.verdicts import Ground, clears, decide, is_too_high, is_too_low

# A probability may be off by 5 % at the default precision_db of 0.1.
_RELATIVE_PER_DB = 0.5
# On the draws needed: the width of an interval is itself an estimate.
_SAFETY = 1.3
# An interval this much too wide, like one that reaches down to 0, says little of how it will
# shrink. The draws then grow by a fixed factor, or to what a typical event would need.
_WIDEST_EXCESS = 1e6
_BLIND_GROWTH = 4
_TYPICAL_PROBABILITY = 0.1
# About this many hits settle a probability at precision_db = 1.
_HITS_AT_1_DB = 64


def judge_average(
    mean: Mean, stated: Stated, tolerance: Tolerance, over_model_error: bool, alpha: float
) -> Average:
    """Without a stated value there is no verdict, but `draws_needed` holds all the same.

    Args:
        over_model_error: Whether the mean is over predictions that are known to miss the hardware.
        alpha: The probability of a false alarm.
    """
    low, high = mean.interval(alpha)
    excess = _excess(mean.value, low, high, tolerance)
    lasting_excess = 0.0
    if mean.bias_bound:
        ends = mean.value - mean.bias_bound, mean.value + mean.bias_bound
        lasting_excess = _excess(mean.value, *ends, tolerance)
    too_high = is_too_high(stated.value, stated.bound, high)
    precise = excess <= 1 or bool(clears(stated.value, stated.bound, low, high))
    ground: Ground = decide(
        tested=not math.isnan(mean.value),
        missed=too_high | is_too_low(stated.value, stated.bound, low),
        excused=over_model_error,
        limited=lasting_excess >= 1 and not precise,
        precise=precise,
    )

    low_95, high_95 = mean.interval(ALPHA_95)
    found = Average(stated.value, mean.value, low, high, bound=str(stated.bound))
    found = found._replace(draws=mean.draws, tilted=mean.importance_sampled)
    found = found._replace(low_95=low_95, high_95=high_95)
    if ground == Ground.IMPRECISE:
        needed = _draws_needed(found, excess, lasting_excess, tolerance)
        found = found._replace(draws_needed=float(rounded_up(min(needed, MOST_DRAWS))))
    if math.isnan(stated.value):
        return found
    return found._replace(verdict=ground.verdict, reason=_reason(ground, found))


def _excess(value: float, low: float, high: float, tolerance: Tolerance) -> float:
    """The half-width over the largest that may agree."""
    if value < 0:  # a metric
        return _excess(-value, -high, -low, tolerance)
    if tolerance.kind == Kind.NUMBER and low <= 0 < high:
        return math.inf
    if tolerance.kind != Kind.PROBABILITY:
        return float(tolerance.excess(*np.array([[value], [low], [high]]))[0])
    if widest := _RELATIVE_PER_DB * tolerance.precision_db * value:
        return max(high - value, value - low) / widest
    return math.inf if high > low else math.nan


def _draws_needed(found: Average, excess: float, lasting: float, tolerance: Tolerance) -> float:
    if found.low * found.high > 0 and excess < _WIDEST_EXCESS:
        return _SAFETY * found.draws * ((excess - lasting) / (1 - lasting)) ** 2
    probability = max(found.measured, found.predicted)
    if tolerance.kind != Kind.PROBABILITY or not probability > 0:
        probability = _TYPICAL_PROBABILITY
    typical = _HITS_AT_1_DB / tolerance.precision_db**2 / probability
    return max(typical, _BLIND_GROWTH * found.draws)


def _reason(ground: Ground, found: Average) -> str:
    match ground:
        case Ground.UNTESTED if not found.draws:
            return "no draw has this quantity"
        case Ground.UNTESTED:
            return "some draws have no prediction; validate measures them"
        case Ground.MODEL_ERROR:
            return "model error: the average is over predictions that miss the hardware"
        case Ground.REFUTED:
            side = "high" if found.predicted > found.high else "low"
            return f"the formula is too {side}{_by_how_much(found.predicted, found.measured)}"
        case Ground.LIMITED:
            return "single draws are too uncertain; use more symbols"
        case Ground.IMPRECISE:
            return "too few draws"
    return ""


def _by_how_much(predicted: float, value: float) -> str:
    if min(predicted, value) <= 0:
        return ""
    if (factor := max(predicted / value, value / predicted)) >= 2:
        return f", by a factor of {factor:.3g}"
    return f", by {100 * abs(predicted / value - 1):.1f} %"
