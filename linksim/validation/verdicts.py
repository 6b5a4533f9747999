"""The verdict on one quantity, for a batch of draws."""

from typing import NamedTuple

import numpy as np

from linksim.basics import limits
from linksim.basics.arrays import Flags, Indices, Real
from linksim.basics.columns import Columns, text
from linksim.model.checks import AGREE, DISAGREE, INCONCLUSIVE
from linksim.statistics.batch_intervals import Estimate
from linksim.validation.tolerance import Tolerance

# The width of an interval is itself an estimate, in this run and in the next.
_SAFETY = 2.0
# The half-width in dB of a typical SINR's interval, times the root of the number of symbols.
_TYPICAL_WIDTH_DB = 25
_ENOUGH_FOR_BATCHES = 10_000

MODEL_ERROR = "model error: the formula fits Gaussian noise, but not the hardware"
_ROUGH = "the formula is approximate here, by more than the tolerance"


class Claim(NamedTuple):
    predicted: Real
    """NaN where there is no prediction."""
    bound: str = ""
    """"lower", "upper", or nothing for an equality."""
    error_bound: Real | None = None
    """How far an approximation may be off. It disagrees beyond that."""
    reference: "Claim | None" = None
    """linksim's own prediction, if this claim replaces it and it applies. Causes rest on it."""
    counts: bool = True
    """If not, the quantity is measured and has no verdict."""

    @classmethod
    def unstated(cls, draws: int) -> "Claim":
        return cls(np.full(draws, np.nan), counts=False)

    def of(self, draws: Indices) -> "Claim":
        return self._replace(
            predicted=self.predicted[draws],
            error_bound=None if self.error_bound is None else self.error_bound[draws],
            reference=None if self.reference is None else self.reference.of(draws),
        )

    @property
    def leeway(self) -> Real:
        return np.zeros_like(self.predicted) if self.error_bound is None else self.error_bound


class Effort(NamedTuple):
    """Of each draw's simulation."""

    time_share: Real
    symbols: Real
    correlation_length: Real


def violation(gaps: Real, bound: str) -> Real:
    """Of gaps between measured and claimed, the part that a bound doesn't allow."""
    return {"lower": gaps.clip(max=0), "upper": gaps.clip(min=0), "": gaps}[bound]


def contradicts(claim: Claim, estimate: Estimate) -> Flags:
    too_high = (claim.predicted - claim.leeway > estimate.high) & (claim.bound != "upper")
    too_low = (claim.predicted + claim.leeway < estimate.low) & (claim.bound != "lower")
    return too_high | too_low


def judge(
    claim: Claim, estimate: Estimate, twin: Estimate | None, tolerance: Tolerance, effort: Effort
) -> Columns:
    """The fields of a check. `twin` is the same run with Gaussian noise in place of hardware."""
    predicted, excess = claim.predicted, tolerance.excess(*estimate)
    missed = contradicts(claim, estimate)
    fits_twin = np.zeros_like(missed)
    if twin is not None:
        fits_twin = np.isfinite(twin.measured) & ~contradicts(claim, twin)
    clear = {"lower": predicted <= estimate.low, "upper": predicted >= estimate.high}
    settled = (excess <= 1) | clear.get(claim.bound, False)
    unmeasured, unpredicted = np.isnan(estimate.measured), np.isnan(predicted)
    rough = approximate = np.zeros_like(missed)
    if claim.error_bound is not None:
        approximate = tolerance.is_approximate(predicted, claim.error_bound)
        rough = tolerance.excess(predicted, predicted, predicted + claim.error_bound) > 1

    cases = [
        ((unmeasured & unpredicted) | (not claim.counts), "", ""),
        (unmeasured, DISAGREE, "is of something that never happened"),
        (unpredicted, INCONCLUSIVE, "this combination has no prediction"),
        (missed & fits_twin, INCONCLUSIVE, MODEL_ERROR),
        (missed, DISAGREE, ""),
        (rough, INCONCLUSIVE, _ROUGH),
        (~settled, INCONCLUSIVE, "too few symbols"),
        (approximate, AGREE, "the formula is approximate here"),
        (settled, AGREE, ""),
    ]
    conditions, verdicts, reasons = zip(*cases, strict=True)
    case = np.argmax(conditions, axis=0)
    too_few = case == reasons.index("too few symbols")
    check = {
        **estimate._asdict(),
        "verdict": np.array(verdicts, object)[case],
        "reason": np.array(reasons, object)[case],
        "symbols_needed": np.where(too_few, _needed(excess, estimate, tolerance, effort), np.nan),
    }
    level = tolerance.level_db(estimate.measured)
    with np.errstate(invalid="ignore"):
        if claim.bound:
            check["bound"] = text(len(predicted), claim.bound)
            sign = 1 if claim.bound == "lower" else -1
            check["slack_db"] = _finite(sign * (level - tolerance.level_db(predicted)))
        if twin is not None:
            check["model_error_db"] = _finite(level - tolerance.level_db(twin.measured))
    return check


def _needed(excess: Real, estimate: Estimate, tolerance: Tolerance, effort: Effort) -> Real:
    """Symbols that would settle a check, rounded up to two digits."""
    typical = max((_TYPICAL_WIDTH_DB / tolerance.precision_db) ** 2, _ENOUGH_FOR_BATCHES)
    guess = np.maximum(typical * effort.correlation_length, 4 * effort.symbols)
    # An interval narrows as 1/√n, but as 1/n while no error has been seen.
    exponent = np.where((tolerance.kind == "probability") & (estimate.measured == 0), 1, 2)
    scaled = effort.symbols * np.clip(excess, 1, 1e6) ** exponent
    needed = _SAFETY * np.where(np.isnan(excess), guess, scaled)
    unit = 10 ** (np.floor(np.log10(needed)) - 1)
    return np.minimum(np.ceil(needed / unit) * unit, limits.SYMBOLS)


def _finite(values: Real) -> Real:
    return np.where(np.isfinite(values), values, np.nan)
