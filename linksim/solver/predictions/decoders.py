"""What a DF relay that can fail, and users that detect symbols, do to a prediction."""

from dataclasses import replace

import numpy as np

from linksim.basics.arrays import Real, ratio
from linksim.model import Link
from linksim.solver.predictions.codewords import Decoding, decoding, decoding_with_echo
from linksim.solver.predictions.correlated_codewords import LONGEST, correlated_decoding
from linksim.solver.predictions.linear import LinearLink, Observation
from linksim.solver.predictions.prediction import Prediction
from linksim.solver.predictions.qam.common_noise import has_common_noise, users_sinrs
from linksim.solver.predictions.qam.error_rates import detect
from linksim.solver.predictions.sinrs import linear_sinrs


def codeword_rate(link: Link) -> float:
    """In bits for each symbol of a codeword."""
    return link.scenario.pu_target_rate * (2 if link.half_duplex else 1)


def add_codewords(link: Link, prediction: Prediction) -> None:
    scenario, values = link.scenario, prediction.values
    if scenario.pbs_correlation or (link.mode == "fd" and scenario.transmit_noise.correlation):
        _add_correlated_codewords(link, values)
        return
    sinr, rate = values["first_hop_sinr"], codeword_rate(link)
    if not link.has_memory:
        values.update(_after_decoding(link, decoding(sinr, link.delay, rate)))
        return
    linear = LinearLink(link)
    arrivals = linear.arrivals(linear.first_hop)
    echo = arrivals.pop("s0").relayed
    echo_share = ratio(echo, echo + sum(arrival.total for arrival in arrivals.values()))
    found, bounds = decoding_with_echo(sinr, echo_share, link.delay, rate)
    values.update(_after_decoding(link, found))
    extreme = _after_decoding(link, Decoding(*np.add(found, bounds)))
    for name, value in extreme.items():
        prediction.allow(name, np.abs(value - values[name]))


def add_error_rates(link: Link, prediction: Prediction) -> None:
    rates, bounds, relay = detect(link, prediction.values)
    prediction.values.update(rates)
    for name, bound in bounds.items():
        prediction.allow(name, bound)
    if relay:
        prediction.values.update(_relayed(link, relay["decided_power"], relay["power_if_correct"]))
    if has_common_noise(link) and link.channels.H_estimate is None:
        prediction.values.update(users_sinrs(link, prediction.values["first_hop_sinr"]))
    elif has_common_noise(link):
        _allow_for_common_noise(link, prediction, relay["ser"])


def _add_correlated_codewords(link: Link, values: dict[str, Real]) -> None:
    if link.delay > LONGEST or (link.mode == "fd" and link.channels.H_estimate is not None):
        values.update(dict.fromkeys([*values, "block_error_rate"], values["pu_sinr"] * np.nan))
        return
    rate, sinrs = codeword_rate(link), values["first_hop_sinr"]
    draws = [correlated_decoding(link[draw], sinr, rate) for draw, sinr in enumerate(sinrs)]
    found = {name: np.array([each[name] for each in draws]) for name in draws[0]}
    decoded = Decoding(found.pop("failures"), found.pop("surviving_power"))
    values.update(_after_decoding(link, decoded) | found)
    if link.scenario.channels.doppler:
        values.update(pu_sinr=sinrs * np.nan, cu_sinr=sinrs * np.nan)


def _after_decoding(link: Link, decoded: Decoding) -> dict[str, Real]:
    failures, surviving = decoded
    relayed = _relayed(link, surviving, ratio(surviving, 1 - failures))
    return relayed | {"block_error_rate": failures}


def _relayed(link: Link, mean_power: Real, power_if_intact: Real) -> dict[str, Real]:
    """What the CBS really forwards has another power than s0. The PU meters only what is intact."""
    w0 = link.design.w0
    assert w0 is not None

    def sinrs(relayed_power: Real) -> dict[str, Real]:
        design = replace(link.design, w0=w0 * np.sqrt(relayed_power)[:, None])
        return linear_sinrs(replace(link, design=design), relayed_power)

    if link.scenario.channels.doppler:  # the relayed beam's drift is noise, and scales with it
        pu_sinr = sinrs(power_if_intact)["pu_sinr"]
    else:
        pu_sinr = linear_sinrs(link)["pu_sinr"] * power_if_intact
    return sinrs(mean_power) | {"pu_sinr": pu_sinr}


def _allow_for_common_noise(link: Link, prediction: Prediction, cbs_ser: Real) -> None:
    """With a residual loop too, the CBS's noise and a user's are taken as independent.

    docs/verdicts.md derives these bounds from κ, their correlation.
    """
    linear, values = LinearLink(link), prediction.values

    def share_of_noise(observation: Observation, own_noise: float) -> Real:
        arrivals = linear.arrivals(observation)
        return ratio(arrivals["dt"].total, arrivals["dt"].total + arrivals["nR"].total + own_noise)

    at_cbs = share_of_noise(linear.first_hop, 0)
    memory = abs(link.scenario.transmit_noise.correlation) ** link.delay
    for user, observation in (("pu", linear.pu), ("cu", linear.cu)):
        kappa = memory * np.sqrt(at_cbs * share_of_noise(observation, 1))
        affected = np.minimum(cbs_ser, 2 * values[f"{user}_ser"])
        error = np.minimum(kappa * np.sqrt(affected / (1 - kappa**2)), cbs_ser)
        prediction.allow(f"{user}_ser", error)
        prediction.allow(f"{user}_ber", error)
        sinr = values[f"{user}_sinr"]
        if user == "pu":
            shift = kappa * np.sqrt(1 - np.log1p(-cbs_ser))
            prediction.allow("pu_sinr", 2 * shift * np.sqrt(sinr) + shift**2 * (1 + sinr))
        else:
            leak = linear.arrivals(observation)["s0"].relayed
            share = ratio(leak * sinr, linear.wanted_power(observation, "sc", delayed=False))
            prediction.allow("cu_sinr", 2 * kappa * np.sqrt(share) * sinr)
    echo = linear.arrivals(linear.first_hop)["s0"].relayed
    overlap = np.sqrt(
        ratio(echo, linear.total_power(linear.first_hop)) * (1 + values["first_hop_sinr"])
    )
    prediction.allow("first_hop_sinr", 2 * memory * at_cbs * overlap * values["first_hop_sinr"])
