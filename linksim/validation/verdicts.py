"""The verdict on one quantity, for a batch of draws."""

from typing import NamedTuple

import numpy as np

from linksim.basics import limits
from linksim.basics.arrays import Flags, Indices, Real, from_db, ratio, to_db
from linksim.basics.columns import Columns, text
from linksim.model.quantities import AGREE, DISAGREE, INCONCLUSIVE
from linksim.validation.intervals import Estimate

# Error rates span decades and cost far more symbols, so they get ten times the width in dB, and
# this floor in place of the 1 in 1 + SINR.
_RARE, _PROBABILITY_LEEWAY = 1e-4, 10
# An error rate this far above its Gaussian approximation is not the approximation's fault.
_BEYOND_APPROXIMATION = 0.25
# The width of an interval is itself an estimate, in this run and in the next.
_SAFETY = 2.0
# The half-width in dB of a typical SINR's interval, times the root of the number of symbols.
_TYPICAL_WIDTH_DB = 25
_ENOUGH_FOR_BATCHES = 10_000


class Claim(NamedTuple):
    predicted: Real
    """NaN where there is no prediction."""
    bound: str = ""
    """"lower", "upper", or nothing for an equality."""
    approximate: Flags | bool = False

    def of(self, draws: Indices) -> "Claim":
        approximate = np.broadcast_to(self.approximate, self.predicted.shape)
        return Claim(self.predicted[draws], self.bound, approximate[draws])


class Yardstick(NamedTuple):
    """How the differences in one kind of quantity are weighed."""

    kind: str
    precision_db: float
    time_share: Real
    symbols: Real
    correlation_length: Real

    def level_db(self, value: Real) -> Real:
        return 10 * np.log10(2) * value / self.time_share if self.kind == "rate" else to_db(value)

    def excess(self, estimate: Estimate) -> Real:
        """The interval's half-width over the largest that may agree."""
        precision = self.precision_db * (_PROBABILITY_LEEWAY if self.kind == "probability" else 1)
        measured, low, high = estimate.mapped(self._lifted)
        reach = np.maximum(ratio(high, measured, 1.0), ratio(measured, low, 1.0)) + 0 * (high - low)
        return (reach - 1) / (from_db(precision) - 1)

    def _lifted(self, value: Real) -> Real:
        if self.kind == "rate":
            return np.exp2(np.minimum(value / self.time_share, 1000))
        return value + {"sinr": 1.0, "probability": _RARE}.get(self.kind, 0.0)


def contradicts(claim: Claim, estimate: Estimate) -> Flags:
    too_high = (claim.predicted > estimate.high) & (claim.bound != "upper")
    too_low = (claim.predicted < estimate.low) & (claim.bound != "lower")
    return too_high | too_low


def judge(claim: Claim, estimate: Estimate, yardstick: Yardstick, twin: Estimate | None) -> Columns:
    """The fields of a check. `twin` is the same run with Gaussian noise in place of hardware."""
    predicted, excess = claim.predicted, yardstick.excess(estimate)
    missed = contradicts(claim, estimate)
    wrong = missed if twin is None else contradicts(claim, twin)
    clear = {"lower": predicted <= estimate.low, "upper": predicted >= estimate.high}
    settled = (excess <= 1) | clear.get(claim.bound, False)
    approximate = np.broadcast_to(claim.approximate, predicted.shape)
    if yardstick.kind == "probability" and twin is None:
        approximate = approximate & ~(estimate.low > predicted + _BEYOND_APPROXIMATION)

    rough = "the formula is approximate here: the interference is not Gaussian"
    cases = [
        (np.isnan(estimate.measured) & np.isnan(predicted), "", ""),
        (np.isnan(estimate.measured), DISAGREE, "is of something that never happened"),
        (np.isnan(predicted), INCONCLUSIVE, "this combination has no prediction"),
        ((wrong | missed) & approximate, INCONCLUSIVE, rough),
        (wrong, DISAGREE, ""),
        (
            missed,
            INCONCLUSIVE,
            "model error: the formula fits Gaussian noise, but not the hardware",
        ),
        (~settled, INCONCLUSIVE, "too few symbols"),
        (approximate, AGREE, rough),
        (settled, AGREE, ""),
    ]
    conditions, verdicts, reasons = zip(*cases, strict=True)
    case = np.argmax(conditions, axis=0)
    reason = np.array(reasons, object)[case]
    check = {
        **estimate._asdict(),
        "verdict": np.array(verdicts, object)[case],
        "reason": reason,
        "symbols_needed": np.where(
            reason == "too few symbols", _needed(excess, estimate, yardstick), np.nan
        ),
    }
    level = yardstick.level_db(estimate.measured)
    with np.errstate(invalid="ignore"):
        if claim.bound:
            check["bound"] = text(len(predicted), claim.bound)
            sign = 1 if claim.bound == "lower" else -1
            check["slack_db"] = _finite(sign * (level - yardstick.level_db(predicted)))
        if twin is not None:
            check["model_error_db"] = _finite(level - yardstick.level_db(twin.measured))
    return check


def _needed(excess: Real, estimate: Estimate, yardstick: Yardstick) -> Real:
    """Symbols that would settle a check, rounded up to two digits."""
    typical = max((_TYPICAL_WIDTH_DB / yardstick.precision_db) ** 2, _ENOUGH_FOR_BATCHES)
    guess = np.maximum(typical * yardstick.correlation_length, 4 * yardstick.symbols)
    # An interval narrows as 1/√n, but as 1/n while no error has been seen.
    exponent = np.where((yardstick.kind == "probability") & (estimate.measured == 0), 1, 2)
    scaled = yardstick.symbols * np.clip(excess, 1, 1e6) ** exponent
    needed = _SAFETY * np.where(np.isnan(excess), guess, scaled)
    unit = 10 ** (np.floor(np.log10(needed)) - 1)
    return np.minimum(np.ceil(needed / unit) * unit, limits.SYMBOLS)


def _finite(values: Real) -> Real:
    return np.where(np.isfinite(values), values, np.nan)
