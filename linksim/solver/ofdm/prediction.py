"""Everything that the solver predicts for a batch of OFDM links."""

from dataclasses import dataclass, field

import numpy as np

from linksim.basics.arrays import Real
from linksim.model import Link
from linksim.solver.ofdm import half_duplex, sample_relay, subcarrier_relay
from linksim.solver.ofdm.beamforming import equivalent_sinr
from linksim.solver.ofdm.detecting_relay import add_decisions
from linksim.solver.ofdm.error_rates import add_error_rates
from linksim.solver.ofdm.poles import loop_gain
from linksim.solver.ofdm.reception import Received, with_taps
from linksim.solver.ofdm.timing import time_share
from linksim.solver.ofdm.windows import with_windows
from linksim.solver.predictions.link import Prediction


@dataclass
class OfdmPrediction(Prediction):
    subcarrier_sinrs: dict[str, Real] = field(default_factory=dict)
    """Of `pu`, `cu` and a relay's `first_hop`: linear, (draws, N), in the FFT's order."""


def predict(link: Link) -> OfdmPrediction:
    """NaN for a draw whose loop oscillates, or rings for too long to follow."""
    link = with_windows(link) if link.design.windows is None else with_taps(link)
    heard = _receive(link)
    sinrs = heard.sinrs
    prediction = OfdmPrediction({"cbs_power": heard.cbs_power}, subcarrier_sinrs=sinrs)
    if link.decodes_for_real:
        add_decisions(link, prediction, sinrs, _receive)
    elif link.scenario.constellation_size:
        add_error_rates(link, prediction, heard)
        prediction.drop_imprecise()

    decodable = sinrs["pu"]
    if link.relays and link.design.w0 is not None:
        forwards = link.design.w0.any(axis=1)
        decodable = np.minimum(decodable, np.where(forwards, sinrs["first_hop"], np.inf))
    share, values = time_share(link.scenario, link.mode), prediction.values
    values |= {f"{name}_sinr": equivalent_sinr(each) for name, each in sinrs.items()}
    values["pu_rate"] = share * np.log2(1 + decodable).mean(axis=-1)
    values["cu_rate"] = share * np.log2(1 + sinrs["cu"]).mean(axis=-1)
    return prediction


def _receive(link: Link) -> Received:
    if link.scenario.ofdm.relay == "subcarriers":
        return subcarrier_relay.receive(link, loop_gain(link))
    return (
        half_duplex.receive(link)
        if link.half_duplex
        else sample_relay.receive(link, loop_gain(link))
    )
