"""The error rates of a batch of links, and what a CBS that detects really forwards."""

from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Real, ratio, squared
from linksim.model import Link
from linksim.solver.predictions.equalizer import residual_symbols
from linksim.solver.predictions.qam.common_noise import has_common_noise
from linksim.solver.predictions.qam.constellation import QamAxis
from linksim.solver.predictions.qam.detection import (
    ErrorRates,
    error_free,
    error_rates,
    pair_probabilities,
)
from linksim.solver.predictions.qam.detector_inputs import DetectorInput, detector_inputs
from linksim.solver.predictions.qam.quadrature import Quadrature
from linksim.solver.predictions.sinrs import first_copy_sinr

USERS = ("pu", "cu")
_MOST_ROUNDS, _SETTLED = 200, 1e-11
_UNKNOWN = ErrorRates(np.nan, np.nan)


class Detections(NamedTuple):
    rates: dict[str, Real]
    error_bounds: dict[str, Real]
    relay: dict[str, Real]
    """If the CBS detects: its `ser`, its `decided_power` and its `power_if_correct`."""


def detect(link: Link, sinrs: dict[str, Real]) -> Detections:
    """`sinrs` are those of a faultless CBS, on which the detectors are trained."""
    axis = QamAxis(link.scenario.constellation_size)
    common = has_common_noise(link) and link.channels.H_estimate is None
    dependent = common or link.scenario.channels.doppler != 0
    direct_weight = ratio(first_copy_sinr(link), sinrs["pu_sinr"])
    found = _in_gaussian_noise(link, axis, sinrs, direct_weight)
    heard = detector_inputs(link, sinrs, direct_weight)
    closed_form = np.all([each.undisturbed for each in heard.values()], axis=0)
    closed_form &= not (dependent or link.scenario.equalizer_taps)
    for draw in np.flatnonzero(~closed_form).tolist():
        pu_sinr = sinrs["pu_sinr"][draw]
        at = {receiver: each[draw] for receiver, each in heard.items()}
        if link.scenario.equalizer_taps and np.isfinite(pu_sinr):
            at["pu"] = DetectorInput.of(residual_symbols(link[[draw]]), 0, pu_sinr)
        if not dependent and all(each.is_gaussian for each in at.values()):
            continue
        pairs = _relayed_pairs(axis, at["cbs"]) if "cbs" in at else error_free(axis)
        if "cbs" in at and not at["cbs"].is_gaussian:
            _record(found.relay, draw, _relay_summary(axis, pairs))

        for user in USERS if link.scenario.cognitive_user else USERS[:1]:
            rates, bounds = _UNKNOWN, ErrorRates(0, 0)
            if np.isfinite(sinrs[f"{user}_sinr"][draw] + pairs.sum()):
                if not dependent:
                    rates = _static(axis, user, at[user], pairs, direct_weight[draw])
                elif user == "cu" or not link.scenario.equalizer_taps:
                    first_hop = sinrs["first_hop_sinr"][draw] if common else np.inf
                    quadrature = Quadrature(link[[draw]], axis, direct_weight[draw], first_hop)
                    rates, bounds = quadrature.error_rates(user, pairs)
            for columns, (ser, ber) in ((found.rates, rates), (found.error_bounds, bounds)):
                _record(columns, draw, {f"{user}_ser": ser, f"{user}_ber": ber})
    return found


def _in_gaussian_noise(
    link: Link, axis: QamAxis, sinrs: dict[str, Real], direct_weight: Real
) -> Detections:
    """For all draws at once, in closed form."""
    decisions, relay = {user: axis.transitions(sinrs[f"{user}_sinr"]) for user in USERS}, {}
    if link.decodes_for_real:
        at_cbs = axis.transitions(sinrs["first_hop_sinr"])
        decisions["pu"] = axis.relayed_transitions(at_cbs, sinrs["pu_sinr"], direct_weight)
        relay = {
            "ser": axis.symbol_error_rate(at_cbs),
            "decided_power": axis.decided_power(at_cbs),
            "power_if_correct": axis.power_if_correct(at_cbs),
        }
    rates = {}
    for user, transitions in decisions.items():
        rates[f"{user}_ser"] = axis.symbol_error_rate(transitions)
        rates[f"{user}_ber"] = axis.bit_error_rate(transitions)
    return Detections(rates, {name: np.zeros_like(direct_weight) for name in rates}, relay)


def _static(
    axis: QamAxis, user: str, heard: DetectorInput, pairs: Real, weight: float
) -> ErrorRates:
    noise = heard.disturbance(axis, pairs.sum(axis=0))
    if noise is None:
        return _UNKNOWN
    return error_rates(axis, noise, pairs if user == "pu" else error_free(axis), weight)


def _relayed_pairs(axis: QamAxis, heard: DetectorInput) -> Real:
    """Through a residual loop the CBS's decisions disturb its later ones: the stationary law."""
    pairs = error_free(axis)
    for _ in range(_MOST_ROUNDS):
        decided = pairs.sum(axis=0)
        if (noise := heard.disturbance(axis, decided)) is None:
            break
        pairs = pair_probabilities(axis, noise)
        pairs /= pairs.sum()
        if not heard.decided_gain or np.abs(pairs.sum(axis=0) - decided).max() < _SETTLED:
            return pairs
    return pairs * np.nan


def _relay_summary(axis: QamAxis, pairs: Real) -> dict[str, float]:
    powers, correct = squared(axis.points), np.diag(pairs)
    return {
        "ser": (pairs - np.diag(correct)).sum(),
        "decided_power": pairs.sum(axis=0) @ powers,
        "power_if_correct": float(ratio(correct @ powers, correct.sum(), np.nan)),
    }


def _record(columns: dict[str, Real], draw: int, values: dict[str, float]) -> None:
    for name, value in values.items():
        columns[name][draw] = value
