"""The verdict on one quantity over all draws: their own checks, their mean gap, and its spread."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from linksim.basics.arrays import from_db
from linksim.basics.columns import Columns
from linksim.model.checks import AGREE, DISAGREE, INCONCLUSIVE
from linksim.model.findings import FEWEST_POOLED, Pooled
from linksim.model.link_quantities import quantity
from linksim.scenario.tables import MOST_DRAWS
from linksim.statistics.sums import HIDDEN, Tally, Terms, with_powers
from linksim.validation.mean_intervals import Interval, Sample, rounded_up
from linksim.validation.verdicts import MODEL_ERROR, violation

FIELDS = ("gap", "variance", "leeway", "event", "scale")
OFF_ON_SUBCARRIERS = "is off on single subcarriers, by more than their noise explains"

_DB = 10 / math.log(10)
# A jackknife's variance may be this much too small, where its batches are not quite independent.
VARIANCE_LEEWAY = 0.1
_WILD, _MOST_LEFT_OUT = 5, 0.1
_SPREAD_OVER_PRECISION, _PROBABILITY_LEEWAY = 2, 10
_FLATTEST_SCALE, _WIDEST_EXCESS = 0.1, 1e6
_TOO_SHORT = "too few symbols in each draw"


def twin_of(name: str) -> str:
    """The same quantity with Gaussian noise in place of hardware."""
    return f"twin {name}"


def subcarriers_of(name: str) -> str:
    """With OFDM, how far that SINR's single subcarriers are off."""
    return f"{name} subcarriers"


def pooled_terms(name: str, bound: str, columns: Columns) -> Terms:
    verdicts = columns[f"{name}_verdict"]
    agreed, unsettled = verdicts == AGREE, verdicts == INCONCLUSIVE
    terms: Terms = {}
    for each in (name, twin_of(name), subcarriers_of(name), twin_of(subcarriers_of(name))):
        if f"{HIDDEN}{each} gap" in columns:
            terms |= _gap_terms(each, bound, columns)
    short = np.isfinite(columns[f"{name}_symbols_needed"])
    return terms | {
        f"{name} agreed": agreed,
        f"{name} refuted": verdicts == DISAGREE,
        f"{name} unsettled": unsettled,
        f"{name} beyond pooling": unsettled & ~short,
        f"{name} left out": short & ~np.asarray(terms.get(f"{name} pooled", False)),
    }


def _gap_terms(name: str, bound: str, columns: Columns) -> Terms:
    values = np.array([columns[f"{HIDDEN}{name} {field}"] for field in FIELDS])
    pooled = np.isfinite(values).all(axis=0)
    gap, variance, leeway, event, scale = np.where(pooled, values, 0).clip(-1e40, 1e40)
    excess = violation(gap, bound) ** 2 - variance - leeway**2
    # A few wild gaps would inflate the test's own variance, and hide behind it.
    capped = np.minimum(excess, _WILD**2 * (variance + event**2))
    sums = {"variance": variance, "leeway": leeway, "event": event, "pooled": pooled}
    sums |= {"scale": scale, "scale²": scale**2, "excess": excess, "excess²": excess**2}
    sums |= {"capped": capped, "capped²": capped**2}
    return with_powers(f"{name} gap", gap) | {f"{name} {key}": x for key, x in sums.items()}


class _Tests(NamedTuple):
    gap: float
    interval: Interval
    leeway: float
    excess: float
    """The mean square of the gaps, less the noise's."""
    excess_reach: float
    miss: str
    """How the claim fails, if it does."""


def judge_pooled(name: str, bound: str, tally: Tally, precision_db: float, alpha: float) -> Pooled:
    """`alpha` is the chance of a false alarm in the two tests together."""
    agreed, refuted, unsettled = (tally[f"{name} {x}"] for x in ("agreed", "refuted", "unsettled"))
    own = DISAGREE if refuted else INCONCLUSIVE if unsettled else AGREE
    reason = tally.firsts.get(f"{name} {'refuted' if refuted else 'beyond pooling'}", "")
    draws = agreed + refuted + unsettled
    found = Pooled(verdict=own, draws=draws, draws_refuted=refuted, bound=bound, reason=reason)
    if not tally[f"{name} pooled"]:
        return found._replace(reason=reason or _TOO_SHORT * bool(unsettled))
    tests = _test(name, bound, tally, alpha)
    found = _with_gaps(found, name, tests, tally)
    if refuted:
        return found
    if tally["draws"] < FEWEST_POOLED:
        return found._replace(reason=reason or _TOO_SHORT * bool(unsettled))

    if tests.miss:
        twin = twin_of(name)
        if tally[f"{twin} pooled"] and not _test(twin, bound, tally, alpha).miss:
            return found._replace(reason=MODEL_ERROR) if unsettled else found
        return found._replace(verdict=DISAGREE, reason=f"the prediction {tests.miss}")
    if not unsettled or tally[f"{name} beyond pooling"]:
        return found
    growth, left_out = _growth(name, bound, tests, tally, precision_db), tally[f"{name} left out"]
    if left_out > _MOST_LEFT_OUT * draws or growth * tally["draws"] > MOST_DRAWS:
        return found._replace(reason=_TOO_SHORT)
    if growth <= 1:
        reason = f"without {left_out:,.0f} draws that are too short to pool" * bool(left_out)
        return found._replace(verdict=AGREE, reason=reason)
    needed = min(rounded_up(2 * growth * tally["draws"]), MOST_DRAWS)
    return found._replace(reason="too few symbols or draws", draws_needed=needed)


def _test(name: str, bound: str, tally: Tally, alpha: float) -> _Tests:
    draws = tally[f"{name} pooled"]
    noise, leeway, event = (tally[f"{name} {x}"] / draws for x in ("variance", "leeway", "event"))
    gaps, *spreads = (Sample.of(tally, f"{name} {x}", draws) for x in ("gap", "excess", "capped"))
    # Each draw's own variance adds degrees of freedom, which few draws need.
    gaps = gaps._replace(variance=max(gaps.variance, noise))
    low, high = gaps.interval(alpha / 2, event, freedom=max(3 * draws, 7))
    low, high = low - leeway, high + leeway
    t = -float(special.stdtrit(max(draws - 1, 1), alpha / 2))
    (excess, reach), (capped, error) = (
        (x.mean, t * math.sqrt(x.variance / draws)) for x in spreads
    )

    miss = ""
    if high < 0 and bound != "upper":
        miss = "is too high on average"
    elif low > 0 and bound != "lower":
        miss = "is too low on average"
    elif draws >= FEWEST_POOLED and capped - error > VARIANCE_LEEWAY * noise:
        miss = "is off on single draws, by more than their noise explains"
    elif _misses_subcarriers(name, tally, alpha):
        miss = OFF_ON_SUBCARRIERS
    return _Tests(gaps.mean, Interval(low, high), leeway, excess, reach, miss)


def _misses_subcarriers(name: str, tally: Tally, alpha: float) -> bool:
    spread = subcarriers_of(name)
    if (draws := tally[f"{spread} pooled"]) < FEWEST_POOLED:
        return False
    low, _ = Sample.of(tally, f"{spread} gap", draws).interval(alpha / 4, 0, freedom=draws - 1)
    return bool(low > tally[f"{spread} leeway"] / draws)


def _growth(name: str, bound: str, tests: _Tests, tally: Tally, precision_db: float) -> float:
    """By what factor the draws would have to grow for both tests to be precise enough."""
    draws, (low, high) = tally[f"{name} pooled"], tests.interval
    width = spread = precision_db / _DB
    if quantity(name).kind == "probability":
        relative = from_db(_PROBABILITY_LEEWAY * precision_db) - 1
        width = relative * tally[f"{name} scale"] / draws
        spread = relative * math.sqrt(tally[f"{name} scale²"] / draws)
    if width <= tests.leeway:
        return math.inf
    reach = max(high - tests.gap, tests.gap - low) - tests.leeway
    is_clear = {"lower": low >= 0, "upper": high <= 0}.get(bound, False)
    of_mean = 0 if is_clear else reach / (width - tests.leeway)
    of_spread = (max(tests.excess, 0) + tests.excess_reach) / (_SPREAD_OVER_PRECISION * spread) ** 2
    return max(min(max(of_mean, of_spread), _WIDEST_EXCESS) ** 2, FEWEST_POOLED / draws)


def _with_gaps(found: Pooled, name: str, tests: _Tests, tally: Tally) -> Pooled:
    """In dB, as the factor, common to all draws, that would make these gaps."""
    kind, scale = quantity(name).kind, tally[f"{name} scale"] / tally[f"{name} pooled"]

    def decibels(gap: float) -> float:
        if kind in ("sinr", "rate"):
            return _DB * gap / max(scale, _FLATTEST_SCALE)
        return _DB * math.log(max(1 + gap / scale, 1e-10))

    low, high = map(decibels, tests.interval)
    spread = decibels(math.sqrt(max(tests.excess, 0)))
    return found._replace(gap_db=decibels(tests.gap), low=low, high=high, spread_db=spread)
