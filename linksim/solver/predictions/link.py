"""Everything that the solver predicts for a batch of stable links."""

from dataclasses import dataclass, field, replace

import numpy as np

from linksim.basics.arrays import Flags, Real, ratio
from linksim.model import Link
from linksim.solver import timing
from linksim.solver.designs.dpc import dirty_paper_sinrs
from linksim.solver.predictions.codewords import block_error_rate, surviving_power
from linksim.solver.predictions.equalizer import equalized
from linksim.solver.predictions.error_rates import Axis
from linksim.solver.predictions.estimation import estimation_errors
from linksim.solver.predictions.linear import LinearLink
from linksim.solver.predictions.printed import as_printed
from linksim.solver.predictions.sinrs import decodable_sinr, first_copy_sinr, linear_sinrs


@dataclass
class Prediction:
    values: dict[str, Real]
    """Linear, one for each draw. NaN where the combination of mechanisms has no formula."""
    approximate: dict[str, Flags] = field(default_factory=dict)
    """Where a value treats interference as Gaussian that is not."""
    equalizer_bound: Real | None = None
    """What an ideal receiver of both copies could reach, if the PU equalizes."""


def predict(link: Link, printed: bool = False) -> Prediction:
    scenario = link.scenario
    share = timing.time_share(scenario, link.mode, link.channels.tx_antennas)
    prediction = Prediction(dirty_paper_sinrs(link) if link.mode == "dpc" else linear_sinrs(link))
    values = prediction.values

    if scenario.equalizer_taps:
        unknown = np.nan if scenario.channels.doppler or link.decodes_for_real else 1.0
        sinr, bound = equalized(link)
        values["pu_sinr"], prediction.equalizer_bound = unknown * sinr, unknown * share * bound
    if scenario.decoder == "codeword":
        _add_codewords(link, values, share)
    if scenario.constellation_size:
        _add_error_rates(link, prediction)

    decodable = None
    if printed and link.mode != "dpc":
        misprinted, decodable = as_printed(link, values)
        values.update(misprinted)
    if decodable is None:
        decodable = decodable_sinr(link, values)
    values["pu_rate"] = share * np.log2(1 + decodable)
    values["cu_rate"] = share * np.log2(1 + values["cu_sinr"])

    if scenario.frame and link.relays:
        values["latency"] = np.where(link.forwards, timing.latency(scenario, link.mode), np.nan)
    if scenario.pilots.length:
        values.update(estimation_errors(link))
    return prediction


def _add_codewords(link: Link, values: dict[str, Real], share: float) -> None:
    rate = link.scenario.pu_target_rate * (2 if link.half_duplex else 1)
    failures = block_error_rate(values["first_hop_sinr"], link.delay, rate)
    relayed_power = surviving_power(values["first_hop_sinr"], link.delay, rate)
    _forward_decisions(link, values, relayed_power)
    # The PU's SINR is metered on the codewords that were relayed.
    values["pu_sinr"] = values["pu_sinr"] * ratio(relayed_power, 1 - failures)
    values["block_error_rate"] = failures
    carried = share * np.minimum(rate, np.log2(1 + values["pu_sinr"]))
    values["delivered_rate"] = carried * (1 - link.forwards * failures)
    if link.has_memory or link.scenario.pbs_correlation:
        for name in values:
            values[name] = values[name] * np.nan


def _forward_decisions(link: Link, values: dict[str, Real], relayed_power: Real) -> None:
    """What the CBS really decided has another mean power than s0, and the CU hears that."""
    assert link.design.w0 is not None
    weakened = replace(link.design, w0=link.design.w0 * np.sqrt(relayed_power)[:, None])
    heard = linear_sinrs(replace(link, design=weakened))
    values.update(cu_sinr=heard["cu_sinr"], cbs_power=heard["cbs_power"])


def _add_error_rates(link: Link, prediction: Prediction) -> None:
    values, axis = prediction.values, Axis(link.scenario.constellation_size)
    rough = _interference_is_discrete(link)
    at_pu = axis.transitions(values["pu_sinr"])
    if link.decodes_for_real:
        at_cbs = axis.transitions(values["first_hop_sinr"])
        direct_weight = ratio(first_copy_sinr(link), values["pu_sinr"])
        at_pu = axis.relayed_transitions(at_cbs, values["pu_sinr"], direct_weight)
        _forward_decisions(link, values, axis.decided_power(at_cbs))
        # The PU's SINR is metered on the symbols that the CBS got right.
        values["pu_sinr"] = values["pu_sinr"] * axis.power_if_correct(at_cbs)
        if link.has_memory:
            everywhere = np.ones_like(rough["pu"])
            prediction.approximate |= dict.fromkeys([*values, "pu_rate", "cu_rate"], everywhere)
    for user, transitions in (("pu", at_pu), ("cu", axis.transitions(values["cu_sinr"]))):
        values[f"{user}_ser"] = axis.symbol_error_rate(transitions)
        values[f"{user}_ber"] = axis.bit_error_rate(transitions)
        prediction.approximate |= {f"{user}_ser": rough[user], f"{user}_ber": rough[user]}


def _interference_is_discrete(link: Link) -> dict[str, Flags]:
    """Where QAM symbols, or a varying channel, are part of what disturbs each user."""
    scenario, linear = link.scenario, LinearLink(link)
    always = bool(scenario.channels.doppler or scenario.equalizer_taps)
    always |= link.decodes_for_real and link.has_memory
    discrete = {}
    for user, observation, source in (("pu", linear.pu, "s0"), ("cu", linear.cu, "sc")):
        arrivals = linear.arrivals(observation)
        wanted = linear.wanted_power(observation, source, delayed=user == "pu")
        symbols = arrivals["s0"].total + arrivals["sc"].total - wanted
        discrete[user] = always | (symbols > 1e-9 + 1e-14 * wanted)
    return discrete
