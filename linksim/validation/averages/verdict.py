"""The verdict on a closed form for an average."""

import math

import numpy as np

from linksim.model.checks import AGREE, DISAGREE, INCONCLUSIVE
from linksim.model.findings import PU_OUTAGE, Average
from linksim.model.link_quantities import quantity
from linksim.scenario.tables import MOST_DRAWS
from linksim.statistics.sums import Tally
from linksim.validation.averages.estimates import Mean, mean_of, plain_outage, tilted_outage
from linksim.validation.averages.formulas import Stated
from linksim.validation.mean_intervals import rounded_up
from linksim.validation.tolerance import Tolerance

# A probability may be off by 5 % at the default precision_db of 0.1.
_RELATIVE_PER_DB = 0.5
_SAFETY, _BLIND_GROWTH, _WIDEST_EXCESS = 1.3, 4, 1e6
# Times the chance of an event, about this many draws settle its probability at precision_db = 1.
_DRAWS_AT_1_DB, _TYPICAL_CHANCE = 64, 0.1


def judge_average(
    name: str, stated: Stated, plain: Tally, tilted: Tally, precision_db: float, alpha: float
) -> Average:
    """Without a stated value there is no verdict, but `draws_needed` holds all the same."""
    if name == PU_OUTAGE and tilted["draws"]:
        alpha /= 2  # either of two intervals may be taken
    mean = _outage(plain, tilted, alpha) if name == PU_OUTAGE else mean_of(name, plain)
    (low, high), (low_95, high_95) = mean.interval(alpha), mean.interval(0.05)
    simulations = plain[f"{name} simulations"]
    found = Average(
        *(stated.value, mean.value, low, high, "", mean.draws, low_95, high_95),
        simulated=plain[f"{name} simulated"] / simulations if simulations else math.nan,
        tilted=mean.tilted,
        bound=stated.bound,
    )
    share = plain["time share"] / plain["served"] if plain["served"] else 1.0
    verdict, reason, needed = _judge(name, found, mean.doubt, precision_db, share)
    if math.isnan(stated.value):
        verdict = reason = ""
    return found._replace(verdict=verdict, reason=reason, draws_needed=needed)


def _outage(plain: Tally, tilted: Tally, alpha: float) -> Mean:
    """The more precise of the two. If they differ, tilting has missed a cause of outage."""
    counted, weighted = plain_outage(plain), tilted_outage(tilted)
    if weighted is None:
        return counted
    one, other = counted.interval(alpha), weighted.interval(alpha)
    overlap = other.low <= one.high and one.low <= other.high
    return weighted if overlap and other.high - other.low < one.high - one.low else counted


def _judge(
    name: str, found: Average, doubt: float, precision_db: float, share: float
) -> tuple[str, str, float]:
    predicted, value, low, high = found[:4]
    if not found.draws:
        return INCONCLUSIVE, "no draw has this quantity", math.nan
    if math.isnan(value):
        return INCONCLUSIVE, "some draws have no prediction; validate measures them", math.nan
    if predicted > high and found.bound != "upper":
        return DISAGREE, f"the formula is too high{_by(predicted, value)}", math.nan
    if predicted < low and found.bound != "lower":
        return DISAGREE, f"the formula is too low{_by(predicted, value)}", math.nan

    def excess(low: float, high: float) -> float:
        """The half-width over the largest that may agree."""
        if (kind := quantity(name).kind) != "probability":
            tolerance = Tolerance(kind, precision_db, share)
            return float(tolerance.excess(*np.array([[value], [low], [high]]))[0])
        widest = _RELATIVE_PER_DB * precision_db * value
        return max(high - value, value - low) / widest if widest else math.inf * (high > low)

    is_clear = {"lower": predicted <= low, "upper": predicted >= high}.get(found.bound, False)
    if is_clear or (whole := excess(low, high)) <= 1:
        return AGREE, "", math.nan
    if (lasting := excess(value - doubt, value + doubt) if doubt else 0) >= 1:
        return INCONCLUSIVE, "single draws are too uncertain; use more symbols", math.nan
    if low > 0 and whole < _WIDEST_EXCESS:
        needed = _SAFETY * found.draws * ((whole - lasting) / (1 - lasting)) ** 2
    else:  # an interval that reaches down to 0 says little of how it will shrink
        chance = max(value, predicted) if quantity(name).kind == "probability" else 0
        typical = _DRAWS_AT_1_DB / precision_db**2 / (chance if chance > 0 else _TYPICAL_CHANCE)
        needed = max(typical, _BLIND_GROWTH * found.draws)
    return INCONCLUSIVE, "too few draws", rounded_up(min(needed, MOST_DRAWS))


def _by(predicted: float, value: float) -> str:
    if min(predicted, value) <= 0:
        return ""
    if (factor := max(predicted / value, value / predicted)) >= 2:
        return f", by a factor of {factor:.3g}"
    return f", by {abs(predicted / value - 1):.1%}".replace("%", " %")
