"""The gains of a linear link, from single symbols sent through it in silence.

A gain that is learnt in noise is a little off, and no interval sees that. Under a strong QAM
interferer it moves an error rate by several times that rate's own spread.
"""

import numpy as np

from linksim.basics.arrays import Complex, squared
from linksim.simulator import blocks
from linksim.simulator.blocks import Source
from linksim.simulator.delay_line import DelayLine
from linksim.simulator.lanes import continuous
from linksim.simulator.meters.correlator import Fit
from linksim.simulator.nodes.ageing import ray_turns
from linksim.simulator.schedule import Timing
from linksim.simulator.setup import Setup
from linksim.simulator.simulation import SOURCES, Simulation

_OTHER_SYMBOL = 7 + 5j
_STANDARD_ERRORS = 6
# Each subcarrier is sounded on a lane of its own. With more, training is long, and its error small.
_MOST_SUBCARRIERS, _MOST_SAMPLES = 256, 2**17


def refined(setup: Setup, fits: dict[str, list[Fit]], symbols: int) -> dict[str, list[Fit]]:
    """Each gain is replaced where the link proves linear, and the learnt gain bears it out."""
    if Timing(setup.link).subcarriers > _MOST_SUBCARRIERS:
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
    primary, cognitive = (_sound(static, place, symbol) for place in ("pbs_source", "cu_source"))
    # An ageing channel keeps this share of itself, on average over each station's payload.
    early = late = 1.0
    if link.scenario.channels.doppler:
        kept = ray_turns(link).mean(axis=1)
        early, late = kept[: timing.payload].mean(), kept[-timing.payload :].mean()
    shares = [early, late] if timing.half_duplex else [late]
    return {
        "first_hop": primary["first_hop"],
        "pu": [share * gain for share, gain in zip(shares, primary["pu"], strict=True)],
        "cu": [late * cognitive["cu"][0]],
    }


def _sound(setup: Setup, place: str, symbol: complex) -> dict[str, list[Complex]]:
    """The gains that the meters find, if one station sends one symbol on each subcarrier."""
    timing, windows = Timing(setup.link), setup.link.design.windows
    count, slots = timing.subcarriers, timing.lag + 1
    if windows is not None:
        slots += int(windows.max()) + 3 * timing.period
    together, runs = max(1, _MOST_SAMPLES // (count * timing.symbol_length)), []
    for first in range(0, len(setup), together):
        some = setup[first : first + together]
        sources: dict[str, Source] = {"pbs_source": blocks.zeros, "cu_source": blocks.zeros}
        sources[place] = _once(symbol * np.tile(np.eye(count), len(some)))
        network = Simulation(some, continuous(count, slots, True), muted=SOURCES, sources=sources)
        network.run(until=slots)
        runs.append(network.fits())
    return {
        at: [
            np.hstack([run[at][copy].gain.reshape(count, -1) for run in runs]).ravel()
            for copy in range(len(copies))
        ]
        for at, copies in runs[0].items()
    }


def _once(first: np.ndarray) -> Source:
    line = DelayLine()
    line.push(first.astype(np.complex128))
    return lambda slots, lanes: line.shift(blocks.zeros(slots, lanes))
