"""Everything that the solver predicts for a batch of stable links."""

from dataclasses import replace

import numpy as np

from linksim.basics.arrays import Real, power, squared
from linksim.model import Link
from linksim.solver import timing
from linksim.solver.pilots import estimation_errors
from linksim.solver.predictions.budget import predict_budget
from linksim.solver.predictions.decoders import add_codewords, add_error_rates, codeword_rate
from linksim.solver.predictions.equalizer import equalized
from linksim.solver.predictions.prediction import Prediction
from linksim.solver.predictions.sinrs import decodable_sinr, dirty_paper_sinrs, linear_sinrs

__all__ = ["Prediction", "predict"]


def predict(link: Link, printed: bool = False) -> Prediction:
    scenario = link.scenario
    share = timing.time_share(scenario, link.mode, link.channels.tx_antennas)
    prediction = Prediction(dirty_paper_sinrs(link) if link.mode == "dpc" else linear_sinrs(link))
    values = prediction.values

    if scenario.equalizer_taps:
        varies = scenario.channels.doppler and scenario.frame is not None
        unknown = np.nan if varies or link.decodes_for_real else 1.0
        sinr, bound = equalized(link)
        values["pu_sinr"], prediction.equalizer_bound = unknown * sinr, unknown * share * bound
    if scenario.decoder == "codeword":
        add_codewords(link, prediction)
    if scenario.constellation_size:
        add_error_rates(link, prediction)
    if scenario.equalizer_taps and link.decodes_for_real:
        values["pu_sinr"] = values["pu_sinr"] * np.nan

    _add_rates(link, prediction, share)
    prediction.drop_imprecise()
    if scenario.frame and link.relays:
        values["latency"] = np.where(link.forwards, timing.latency(scenario, link.mode), np.nan)
    if scenario.pilots.length:
        values.update(estimation_errors(link))
    if printed and link.mode != "dpc":
        prediction = _as_printed(link, prediction, share)
    return prediction if scenario.cognitive_user else prediction.without_the_cu()


def _add_rates(link: Link, prediction: Prediction, share: float) -> None:
    rates = _rates(link, prediction.values, share)
    if prediction.error_bounds:
        worst, best = prediction.shifted(-1), prediction.shifted(1)
        if (failures := "block_error_rate") in worst:
            worst[failures], best[failures] = best[failures], worst[failures]
        low, high = _rates(link, worst, share), _rates(link, best, share)
        for name, rate in rates.items():
            prediction.allow(name, np.maximum(rate - low[name], high[name] - rate))
    prediction.values.update(rates)


def _rates(link: Link, values: dict[str, Real], share: float) -> dict[str, Real]:
    rates = {}
    if "block_error_rate" in values:
        carried = share * np.minimum(codeword_rate(link), np.log2(1 + values["pu_sinr"]))
        rates["delivered_rate"] = carried * (1 - link.forwards * values["block_error_rate"])
    rates["pu_rate"] = share * np.log2(1 + decodable_sinr(link, values))
    rates["cu_rate"] = share * np.log2(1 + values["cu_sinr"])
    return rates


def _as_printed(link: Link, corrected: Prediction, share: float) -> Prediction:
    misprinted, decodable = as_printed(link, corrected.values)
    if "cu_sinr" in misprinted:
        misprinted["cu_rate"] = share * np.log2(1 + misprinted["cu_sinr"])
    if decodable is not None:
        misprinted["pu_rate"] = share * np.log2(1 + decodable)
    values = corrected.values | misprinted
    return replace(corrected, values=values, corrected=corrected)


def as_printed(link: Link, sinrs: dict[str, Real]) -> tuple[dict[str, Real], Real | None]:
    """The SINRs that the paper prints instead, and the SINR behind its PU rate if that differs."""
    p0, channels = link.pbs_power, link.channels
    if link.mode == "orthogonal":  # (52)
        terms = predict_budget(link)["cu"]
        return {"cu_sinr": terms["wanted"] / (1 + terms["transmit_noise"])}, None
    if link.design.w0 is None:
        return {}, None
    first_hop = p0 * power(channels.g)
    if link.half_duplex:  # (9)
        direct = p0 * squared(channels.h0)
        return {}, direct + np.minimum(first_hop, sinrs["pu_sinr"] - direct)
    pu_sinr = p0 * sinrs["pu_sinr"]  # (24), (25)
    return {"pu_sinr": pu_sinr, "first_hop_sinr": first_hop}, np.minimum(first_hop, pu_sinr)
