"""What each served draw counts for in the averages: its formula, or else its measurement."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Real
from linksim.basics.columns import Columns
from linksim.model import Link
from linksim.model.checks import subcarrier_column
from linksim.model.findings import PU_OUTAGE
from linksim.model.link_quantities import quantity
from linksim.statistics.sums import HIDDEN
from linksim.validation.verdicts import Claim

SHARE, WEIGHT = f"{HIDDEN}time share", f"{HIDDEN}weight"
INDEPENDENT_SYMBOLS = f"{HIDDEN}independent symbols"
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
    """`own` names the user's formulas. A bound is no value, and a rate follows its SINR's."""
    values = {name: _exact(claim) for name, claim in claims.items()}
    stated = {
        name
        for name, claim in claims.items()
        if not claim.bound and (name in own or subcarrier_column(name) in own)
    }

    def rate(sinr: Value) -> Value:
        level = 1 + sinr.value.clip(0)
        return Value(share * np.log2(level), share * np.log2(1 + sinr.leeway / level))

    if "cu_sinr" in stated and "cu_rate" not in stated:
        values["cu_rate"] = rate(values["cu_sinr"])
    capped = link.relays and link.design.w0 is not None and not users_relay
    if stated & {"pu_sinr", *["first_hop_sinr"] * capped} and "pu_rate" not in stated:
        values["pu_rate"] = rate(_decodable(link, values) if capped else values["pu_sinr"])
    return {name: x for name, x in values.items() if x.value.ndim == 1}


def _decodable(link: Link, values: Mapping[str, Value]) -> Value:
    """In DF the PU gets no more than the CBS did, on each subcarrier that is relayed."""

    def levels(name: str) -> Real:
        flat = np.log1p(values[name].value.clip(0))[:, None]
        if not link.scenario.ofdm.subcarriers:
            return flat
        if (each := values.get(subcarrier_column(name))) is None:
            return np.nan * flat
        # A formula for the flat SINR moves all subcarriers alike.
        shape = np.log1p(each.value.clip(0))
        return shape + flat - shape.mean(axis=1, keepdims=True)

    assert link.design.w0 is not None
    forwards = link.design.w0.any(axis=1).reshape(len(link.design.w0), -1)
    least = np.minimum(levels("pu_sinr"), np.where(forwards, levels("first_hop_sinr"), np.inf))
    leeway = np.maximum(values["pu_sinr"].leeway, values["first_hop_sinr"].leeway)
    return Value(np.expm1(least.mean(axis=1)), leeway)


def _exact(claim: Claim) -> Value:
    if not claim.bound:
        return Value(claim.predicted, claim.leeway)
    return _exact(claim.reference or Claim(np.nan * claim.predicted))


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
    symbols = checked[INDEPENDENT_SYMBOLS] / (link.scenario.ofdm.subcarriers or 1)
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
