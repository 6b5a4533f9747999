"""Everything that the solver predicts for a batch of OFDM links."""

from dataclasses import dataclass, field, replace

import numpy as np

from linksim.basics.arrays import Flags, Indices, Real, ratio
from linksim.model import Link
from linksim.solver.ofdm import half_duplex, sample_relay, subcarrier_relay
from linksim.solver.ofdm.batches import batches
from linksim.solver.ofdm.designs import equivalent_sinr
from linksim.solver.ofdm.poles import loop_gain, residual_loop
from linksim.solver.ofdm.reception import PU, Heard, Reception, windows_of, with_taps
from linksim.solver.ofdm.timing import Symbol, relay_lag, time_share
from linksim.solver.ofdm.windows import with_windows
from linksim.solver.predictions.error_rates import Axis
from linksim.solver.predictions.link import Prediction


@dataclass
class OfdmPrediction(Prediction):
    subcarrier_sinrs: dict[str, Real] = field(default_factory=dict)
    """Of `pu`, `cu` and a relay's `first_hop`: linear, (draws, N), in the FFT's order."""


def predict(link: Link) -> OfdmPrediction:
    """NaN for a draw whose loop oscillates, or rings for too long to follow."""
    link = with_windows(link) if link.design.windows is None else with_taps(link)
    heard = _hear(link)
    sinrs = {name: reception.sinr for name, reception in heard.receptions.items()}
    first_copy = sinrs.pop("pu_first_phase", 0 * sinrs["pu"])
    sinrs["pu"] = sinrs["pu"] + first_copy
    prediction = OfdmPrediction({"cbs_power": heard.cbs_power}, subcarrier_sinrs=sinrs)
    if link.scenario.constellation_size:
        _add_error_rates(link, prediction, heard, first_copy)

    decodable = sinrs["pu"]
    if link.relays and link.design.w0 is not None:
        forwards = link.design.w0.any(axis=1)
        decodable = np.minimum(decodable, np.where(forwards, sinrs["first_hop"], np.inf))
    share, values = time_share(link.scenario, link.mode), prediction.values
    values |= {f"{name}_sinr": equivalent_sinr(each) for name, each in sinrs.items()}
    values["pu_rate"] = share * np.log2(1 + decodable).mean(axis=-1)
    values["cu_rate"] = share * np.log2(1 + sinrs["cu"]).mean(axis=-1)
    return prediction


def _hear(link: Link) -> Heard:
    if link.scenario.ofdm.relay == "subcarriers":
        return subcarrier_relay.hear(link, loop_gain(link))
    return half_duplex.hear(link) if link.half_duplex else sample_relay.hear(link, loop_gain(link))


def _add_error_rates(
    link: Link, prediction: OfdmPrediction, heard: Heard, first_copy: Real
) -> None:
    """Means over the subcarriers. They are exact where only Gaussian noise disturbs a symbol."""
    values, sinrs, decides = prediction.values, prediction.subcarrier_sinrs, link.decodes_for_real
    axis, (draws, count) = Axis(link.scenario.constellation_size), first_copy.shape
    values |= {
        f"{user}_{rate}": np.zeros(draws) for user in ("pu", "cu") for rate in ("ser", "ber")
    }

    def record(user: str, rows: Indices, transitions: Real) -> None:
        values[f"{user}_ser"][rows] = axis.symbol_error_rate(transitions).reshape(-1, count).mean(1)
        values[f"{user}_ber"][rows] = axis.bit_error_rate(transitions).reshape(-1, count).mean(1)

    decided_power = np.ones((draws, count))
    for rows in batches(np.arange(draws), count * len(axis.levels) ** 3):
        sinr = sinrs["pu"][rows].ravel()
        if not decides:
            record("pu", rows, axis.transitions(sinr))
            continue
        at_cbs = axis.transitions(sinrs["first_hop"][rows].ravel())
        direct_weight = ratio(first_copy[rows].ravel(), sinr)
        record("pu", rows, axis.relayed_transitions(at_cbs, sinr, direct_weight))
        decided_power[rows] = axis.decided_power(at_cbs).reshape(-1, count)
        # The PU's SINR is metered on the symbols that the CBS got right.
        sinrs["pu"][rows] *= axis.power_if_correct(at_cbs).reshape(-1, count)
    if decides:
        assert link.design.w0 is not None
        weakened = replace(link.design, w0=link.design.w0 * np.sqrt(decided_power)[:, None])
        again = _hear(replace(link, design=weakened))
        sinrs["cu"], values["cbs_power"] = again.receptions["cu"].sinr, again.cbs_power
    for rows in batches(np.arange(draws), count * len(axis.levels) ** 2):
        record("cu", rows, axis.transitions(sinrs["cu"][rows].ravel()))
    _mark_approximations(link, prediction, heard.receptions)


def _mark_approximations(
    link: Link, prediction: OfdmPrediction, receptions: dict[str, Reception]
) -> None:
    entangled = np.zeros(len(link.channels.h0), bool)
    if link.decodes_for_real:
        # The CBS's errors are then bound up with what else its input or the PU's carries.
        leaks = Symbol.of(link.scenario).leaked_symbols(link.channels.h0.shape[-1]) > 0
        entangled |= leaks or residual_loop(link) is not None
        names = ["pu_sinr", "cu_sinr", "first_hop_sinr", "cbs_power", "pu_rate", "cu_rate"]
        prediction.approximate |= dict.fromkeys(names, entangled)
        # No formula here is for a PU that takes the direct copy and not the CBS's decisions.
        passed_by = windows_of(link)[:, PU] < relay_lag(link) - link.scenario.ofdm.prefix
        prediction.subcarrier_sinrs["pu"][passed_by] = np.nan
        prediction.values["pu_ser"][passed_by] = prediction.values["pu_ber"][passed_by] = np.nan
    for user in ("pu", "cu"):
        rough = entangled.copy()
        for name, reception in receptions.items():
            if name.startswith(user):
                rough |= _has_interference(reception)
        prediction.approximate |= {f"{user}_ser": rough, f"{user}_ber": rough}


def _has_interference(reception: Reception) -> Flags:
    return np.asarray((reception.interference > 1e-9).any(axis=-1))
