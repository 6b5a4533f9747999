"""What each served draw counts for in the averages: its formula, or else its measurement."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Real
from linksim.basics.columns import Columns
from linksim.model import Link
from linksim.model.findings import PU_OUTAGE
from linksim.model.quantities import quantity
from linksim.validation.tally import HIDDEN
from linksim.validation.verdicts import Claim

SHARE, WEIGHT = f"{HIDDEN}time share", f"{HIDDEN}weight"
SURELY_OUT, PERHAPS_OUT, UNKNOWN = (f"{HIDDEN}{x}" for x in ("surely", "perhaps", "unknown"))

_ROUNDING = 1e-9
# From n independent symbols, ln(1 + SINR) is biased by at most about this over n.
_BIAS = 4


class Value(NamedTuple):
    value: Real
    leeway: Real


def exact_values(
    link: Link, claims: Mapping[str, Claim], own: Collection[str], share: float, users_relay: bool
) -> dict[str, Value]:
    """`own` names the user's formulas. A bound is no value, and a rate follows its SINR's formula.

    With OFDM, a flat SINR can't say which subcarriers DF's first hop limits. It caps their mean.
    """
    values = {name: _exact(claim) for name, claim in claims.items() if claim.predicted.ndim == 1}
    stated = {name for name in own if not claims[name].bound}

    def rate(sinr: Value) -> Value:
        level = 1 + sinr.value.clip(0)
        return Value(share * np.log2(level), share * np.log2(1 + sinr.leeway / level))

    if "cu_sinr" in stated and "cu_rate" not in stated:
        values["cu_rate"] = rate(values["cu_sinr"])
    capped = link.relays and link.design.w0 is not None and not users_relay
    if stated & {"pu_sinr", *["first_hop_sinr"] * capped} and "pu_rate" not in stated:
        sinr = values["pu_sinr"]
        if capped:
            first = values["first_hop_sinr"]
            forwards = link.forwards.reshape(len(sinr.value), -1).any(axis=1)
            least = np.minimum(sinr.value, np.where(forwards, first.value, np.inf))
            sinr = Value(least, np.maximum(sinr.leeway, first.leeway))
        values["pu_rate"] = rate(sinr)
    return values


def _exact(claim: Claim) -> Value:
    if not claim.bound:
        return Value(claim.predicted, claim.leeway)
    unknown = Claim.unstated(len(claim.predicted))
    return _exact(claim.reference or unknown)


def outage_columns(rate: Value, promised: float, checked: Columns) -> Columns:
    """Whether the PU's rate is below its target. A close call may be either."""
    value, low, high = rate.value, rate.value - rate.leeway, rate.value + rate.leeway
    if "pu_rate_measured" in checked:
        value, low, high = (
            np.where(np.isnan(rate.value), checked[f"pu_rate_{field}"], x)
            for field, x in (("measured", value), ("low", low), ("high", high))
        )
    target = promised * (1 - _ROUNDING) - _ROUNDING
    return {
        PU_OUTAGE: value < target,
        SURELY_OUT: high < target,
        PERHAPS_OUT: ~(low >= target) & (target > 0),
        UNKNOWN: np.isnan(value),
    }


def mean_columns(
    link: Link, values: Mapping[str, Value], share: float, checked: Columns
) -> Columns:
    columns = {SHARE: np.full(len(link.channels.h0), share)}
    for name, (value, leeway) in values.items():
        if f"{name}_measured" in checked and (unknown := np.isnan(value)).any():
            value = np.where(unknown, checked[f"{name}_measured"], value)
            leeway = np.where(unknown, _bias(link, name, share, checked), leeway)
        columns |= {f"{HIDDEN}{name}": value, f"{HIDDEN}{name} error": leeway}
    return columns


def _bias(link: Link, name: str, share: float, checked: Columns) -> Real:
    """The most by which a measurement is off on average. More draws don't shrink it."""
    symbols = checked[f"{HIDDEN}independent symbols"] / (link.scenario.ofdm.subcarriers or 1)
    kind, bias = quantity(name).kind, _BIAS / symbols
    if name == "pu_rate" and link.relays and link.design.w0 is not None:
        # The smaller of two hops is too low where they all but tie.
        second, first = (np.log1p(checked[f"{x}_sinr_measured"]) for x in ("pu", "first_hop"))
        error = np.sqrt(2 / symbols)
        close = (np.abs(second - first) < 4 * error) | bool(link.scenario.ofdm.subcarriers)
        bias = bias + 0.6 * error * close
    if kind == "sinr":
        return bias * (1 + checked[f"{name}_measured"])
    return bias * share / np.log(2) * (kind == "rate")
