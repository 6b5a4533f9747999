"""The gains of a linear link, from single symbols sent through it in silence.

A gain that is learnt in noise is a little off, and no interval sees that. Under a strong QAM
interferer it moves an error rate by several times that rate's own spread.
"""

import numpy as np

from linksim.basics.arrays import Complex, squared
from linksim.simulator import blocks
from linksim.simulator.ageing import ray_turns
from linksim.simulator.blocks import Signals
from linksim.simulator.experiments.recording import pinged
from linksim.simulator.forwarding import combiner
from linksim.simulator.lanes import continuous
from linksim.simulator.meters.correlator import Fit
from linksim.simulator.schedule import Slots, Timing
from linksim.simulator.setup import Setup

_OTHER_SYMBOL = 7 + 5j
_STANDARD_ERRORS = 6


def refined(setup: Setup, fits: dict[str, list[Fit]], symbols: int) -> dict[str, list[Fit]]:
    """Each gain is replaced where the link proves linear, and the learnt gain bears it out."""
    if setup.link.scenario.ofdm.subcarriers:
        return fits
    gains, again = _gains(setup, 1.0), _gains(setup, _OTHER_SYMBOL)

    def refine(fit: Fit, gain: Complex, other: Complex) -> Fit:
        linear = np.abs(gain - other) <= 1e-9 * np.abs(gain)
        miss = squared(gain - fit.gain) * fit.symbol_power * symbols
        borne_out = miss <= _STANDARD_ERRORS**2 * fit.noise_power
        return fit._replace(gain=np.where(linear & borne_out, gain, fit.gain))

    return {at: list(map(refine, fits[at], gains[at], again[at])) for at in fits}


def _gains(setup: Setup, symbol: complex) -> dict[str, list[Complex]]:
    link, timing = setup.link, Timing(setup.link)
    static = setup.changed(channels=link.scenario.channels.model_copy(update={"doppler": 0.0}))
    at_once, relayed = _heard(static, symbol, 0, [0, timing.lag])
    (served,) = _heard(static, 0, symbol, [timing.lag * timing.half_duplex])
    # An ageing channel keeps this share of itself, on average over each station's payload.
    early = late = 1.0
    if link.scenario.channels.doppler:
        kept = ray_turns(link).mean(axis=1)
        early, late = kept[: timing.payload].mean(), kept[-timing.payload :].mean()
    copies = [early * at_once["pu_input"], late * relayed["pu_input"]]
    return {
        "first_hop": [combiner(link)(at_once["r_hat"])[0] / symbol],
        "pu": [copy[0] / symbol for copy in copies[not timing.half_duplex :]],
        "cu": [late * served["cu_input"][0] / symbol],
    }


def _heard(setup: Setup, s0: complex, sc: complex, times: list[int]) -> list[Signals]:
    """The signals at these times, if the PBS sends one s0, and the CBS sends sc all along."""
    network = pinged(setup, continuous(1, times[-1] + 1, metered=False), s0)
    kept: dict[int, Signals] = {}
    network.cbs.cu_signal.on_air = lambda *shape: [blocks.zeros(*shape) + sc] * 2

    def keep(slots: Slots, signals: Signals) -> None:
        for time in times:
            if 0 <= (k := time - slots.first) < len(signals["s0"]):
                kept[time] = {name: block[k : k + 1] for name, block in signals.items()}

    network.run([keep], until=times[-1] + 1)
    return [kept[time] for time in times]
