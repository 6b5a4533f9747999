"""Each draw's gap between measurement and prediction, on a scale on which its mean is 0.

For SINRs and rates that is ln(1 + SINR), whose bias is about 1/n whatever the SINR. A power's gap
is relative, and an error rate's is a plain difference.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Flags, Real, ratio
from linksim.basics.columns import Columns
from linksim.model.checks import subcarrier_column
from linksim.model.link_quantities import quantity
from linksim.model.measurement import Measurement
from linksim.simulator.setup import Setup
from linksim.statistics.jackknife import Unbiased, unbiased
from linksim.statistics.sums import HIDDEN
from linksim.validation.pooling.verdict import FIELDS, VARIANCE_LEEWAY, subcarriers_of, twin_of
from linksim.validation.verdicts import Claim, violation

# The jackknife leaves a bias of higher order, and adjacent batches are not quite independent.
_LEFT_OF_BIAS, _LEFT_OF_VARIANCE = 0.15, 0.03
# Of two estimates that tie, the smaller is too low by about this many standard errors of each.
_BIAS_OF_A_TIE, _CLOSE = 0.6, 4
_ROUNDING, _NO_POWER, _RARE = 1e-9, 1e-24, 1e-4


class Gaps(NamedTuple):
    gap: Real
    """NaN for a draw that can't be pooled."""
    variance: Real
    leeway: Real
    """How far the gap's mean may be from 0 though the claim is right."""
    event: Real
    """What one rare event, such as an error, would add."""
    scale: Real
    """The gap that a small relative error makes, over that error."""


def gap_columns(setup: Setup, runs: list[Measurement], claims: Mapping[str, Claim]) -> Columns:
    """Of a run, and of its twin without the hardware if it has one."""
    return {
        f"{HIDDEN}{twin_of(name) if is_twin else name} {field}": values
        for is_twin, run in enumerate(runs)
        for name, gaps in _gaps(setup, run, claims).items()
        for field, values in zip(FIELDS, np.array(gaps), strict=True)
    }


def _gaps(setup: Setup, run: Measurement, claims: Mapping[str, Claim]) -> dict[str, Gaps]:
    levels = {
        name: unbiased(reading, np.log1p if quantity(name).kind == "sinr" else np.asarray)
        for name, reading in run.readings.items()
    }
    link, ties = setup.link, dict[str, Real]()
    levels |= {f"{x}_rate": levels[f"{x}_sinr"] for x in ("pu", "cu") if f"{x}_sinr" in levels}
    if link.relays and link.design.w0 is not None and not setup.users_relay:
        levels["pu_rate"], ties["pu_rate"] = _weaker_hop(setup, levels, claims)
    if "block_error_rate" in levels:
        levels["delivered_rate"], ties["delivered_rate"] = _delivered(setup, levels, claims)

    found = {}
    for name in (name for name in levels if name in claims and claims[name].counts):
        level, claim, kind = levels[name].over_subcarriers(), claims[name], quantity(name).kind
        if name.endswith("_mse") and name in run.readings:
            level = _independent_rounds(run.readings[name].sums, level)
        event = ratio(_samples_per_event(setup, name), level.samples[:, 0])
        gaps = _compare(kind, level, claim, run.time_share, event)
        found[name] = gaps._replace(leeway=gaps.leeway + ties.get(name, 0))
        if kind == "sinr" and (each := claims.get(subcarrier_column(name))) is not None:
            found[subcarriers_of(name)] = _spread_over_subcarriers(levels[name], each)
    return found


def _spread_over_subcarriers(level: Unbiased, claim: Claim) -> Gaps:
    """The mean square of their gaps, less the noise's. Opposite errors don't cancel in it."""
    gaps = violation(level.value - np.log1p(claim.predicted.clip(0)), claim.bound)
    noise, none = level.variance.mean(axis=-1), np.zeros(len(gaps))
    leeway = VARIANCE_LEEWAY * noise + ((_LEFT_OF_BIAS * level.bias) ** 2).mean(axis=-1) + _ROUNDING
    return Gaps((gaps**2).mean(axis=-1) - noise, none, leeway, none, none + 1)


def _compare(kind: str, level: Unbiased, claim: Claim, time_share: Real, event: Real) -> Gaps:
    value, variance, predicted = level.value[:, 0], level.variance[:, 0], claim.predicted.clip(0)
    if kind == "probability":
        variance = np.maximum(variance, predicted * event)
        return Gaps(value - predicted, variance, claim.leeway, event, predicted + _RARE)
    if kind == "power":
        unit, one = predicted + _NO_POWER, np.ones(len(value))
        leeway = claim.leeway / unit + _ROUNDING
        return Gaps((value - predicted) / unit, variance / unit**2, leeway, event, one)
    leeway = _LEFT_OF_BIAS * np.abs(level.bias[:, 0]) + _LEFT_OF_VARIANCE * variance + _ROUNDING
    if kind == "rate":
        nats = np.log(2) / time_share
        leeway += nats * claim.leeway
        return Gaps(value - nats * predicted, variance, leeway, event, np.ones(len(value)))
    leeway += claim.leeway / (1 + (predicted - claim.leeway).clip(0))
    return Gaps(value - np.log1p(predicted), variance, leeway, event, predicted / (1 + predicted))


def _weaker_hop(
    setup: Setup, levels: Mapping[str, Unbiased], claims: Mapping[str, Claim]
) -> tuple[Unbiased, Real]:
    """The smaller of two estimates is biased, so the claims say which hop limits the rate.

    Both hops are checked too. Without claims the samples say, and a tie gets some leeway.
    """
    second, first = levels["pu_sinr"], levels["first_hop_sinr"]
    assert setup.link.design.w0 is not None
    forwards = setup.link.design.w0.any(axis=1).reshape(len(setup), -1)
    claimed = _claimed("first_hop_sinr", first, claims) - _claimed("pu_sinr", second, claims)
    error = np.sqrt(np.maximum(first.variance, second.variance))
    limits, tie = _is_negative(claimed, first.value - second.value, error)
    return first.where(forwards & limits, second), (forwards * tie).mean(axis=-1)


def _delivered(
    setup: Setup, levels: Mapping[str, Unbiased], claims: Mapping[str, Claim]
) -> tuple[Unbiased, Real]:
    link, heard, failures = setup.link, levels["pu_sinr"], levels["block_error_rate"]
    offered = np.log(2) * link.scenario.pu_target_rate * (2 if link.half_duplex else 1)
    claimed = _claimed("pu_sinr", heard, claims) - offered
    limits, tie = _is_negative(claimed, heard.value - offered, np.sqrt(heard.variance))
    carried, lost = np.where(limits, heard.value, offered), link.forwards[:, None]
    kept = 1 - lost * failures.value
    deviations = limits * kept * heard.deviations - lost * carried * failures.deviations
    bias = np.where(limits, heard.bias, 0)
    return Unbiased(carried * kept, bias, failures.samples, deviations), np.nan_to_num(tie[:, 0])


def _is_negative(claimed: Real, measured: Real, error: Real) -> tuple[Flags, Real]:
    """Of a difference; and the bias that comes of asking the measured one."""
    unclaimed = np.isnan(claimed)
    tie = _BIAS_OF_A_TIE * error * (unclaimed & (np.abs(measured) < _CLOSE * error))
    return np.where(unclaimed, measured, claimed) < 0, tie


def _claimed(name: str, level: Unbiased, claims: Mapping[str, Claim]) -> Real:
    """As ln(1 + SINR), on each subcarrier. NaN where only a bound is known, or nothing."""
    claim = claims.get(name if level.value.shape[-1] == 1 else subcarrier_column(name))
    claim = claim and (claim.reference or claim)
    if claim is None or claim.bound:
        return np.full(level.value.shape, np.nan)
    return np.log1p(claim.predicted.clip(0)).reshape(level.value.shape)


def _independent_rounds(sums: Real, level: Unbiased) -> Unbiased:
    """Rounds of pilots need no batches: a squared error's deviation is at most its mean."""
    mean = ratio(sums[..., 1].sum(axis=1, keepdims=True), level.samples, np.nan)
    rounds = Unbiased(mean, 0 * mean, level.samples, 0 * level.deviations)
    rounds.deviations[0] = ratio(mean, np.sqrt(level.samples))
    return rounds.where(np.isnan(level.value), level)


def _samples_per_event(setup: Setup, name: str) -> float:
    scenario = setup.link.scenario
    if name.endswith("_ber") and quantity(name).kind == "probability":
        return np.log2(scenario.constellation_size)
    if name == "delivered_rate":
        return 2 * scenario.pu_target_rate
    return scenario.delay if scenario.decoder == "codeword" and name != "block_error_rate" else 1
