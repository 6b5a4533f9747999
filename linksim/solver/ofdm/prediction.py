"""Everything that the solver predicts for a batch of OFDM links."""

from linksim.model import Link
from linksim.model.link_metrics import rates_of
from linksim.model.metrics import flat_equivalent
from linksim.solver.ofdm import half_duplex, sample_relay, subcarrier_relay
from linksim.solver.ofdm.detecting_relay import add_decisions
from linksim.solver.ofdm.error_rates import add_error_rates
from linksim.solver.ofdm.poles import loop_gain
from linksim.solver.ofdm.reception import Received, with_taps
from linksim.solver.ofdm.timing import time_share
from linksim.solver.ofdm.windows import with_windows
from linksim.solver.predictions.prediction import Prediction


def predict(link: Link) -> Prediction:
    """NaN for a draw whose loop oscillates, or rings for too long to follow.

    Among the values, an SINR is the flat one that has the same rate as the subcarriers' SINRs.
    """
    link = with_windows(link) if link.design.windows is None else with_taps(link)
    received = receive(link)
    prediction = Prediction({"cbs_power": received.cbs_power}, subcarrier_sinrs=received.sinrs)
    sinrs = prediction.subcarrier_sinrs
    if link.decodes_for_real:
        add_decisions(link, prediction, sinrs)
    elif link.scenario.constellation_size:
        add_error_rates(link, prediction, received)
        prediction.drop_imprecise()

    share = time_share(link.scenario, link.mode)
    prediction.values |= {name: flat_equivalent(each) for name, each in sinrs.items()}
    prediction.values |= {name: rate(sinrs, share) for name, rate in rates_of(link).items()}
    if link.scenario.cognitive_user:
        return prediction
    del sinrs["cu_sinr"]
    return prediction.without_the_cu()


def receive(link: Link) -> Received:
    """The powers at every FFT, for a CBS that amplifies, or decodes without fail."""
    if link.scenario.ofdm.relay == "subcarriers":
        return subcarrier_relay.receive(link, loop_gain(link))
    if link.half_duplex:
        return half_duplex.receive(link)
    return sample_relay.receive(link, loop_gain(link))
