"""The paper's transmitter: t = u + Δt."""

import numpy as np
from numpy.random import Generator

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.simulator.blocks import Source, Stage
from linksim.simulator.filters import current
from linksim.simulator.parts.correlation import autoregressive
from linksim.simulator.streams import stream


def transmit_noise(link: Link, rng: Generator) -> Stage:
    """Adds Gaussian noise of the power Pt on each antenna."""
    noise = transmit_noise_alone(link, rng)

    def transmit(u: Complex) -> Complex:
        t = noise(*u.shape[:2])
        t += u
        return t

    return transmit


def transmit_noise_alone(link: Link, rng: Generator) -> Source:
    numbers, antennas = stream(rng, "dt"), link.channels.tx_antennas
    power = current(link, lambda link: np.reshape(link.transmit_noise_power, (-1, 1)))
    correlate = autoregressive(link.scenario.transmit_noise.correlation)
    return lambda slots, lanes: correlate(numbers.gaussian(slots, lanes, antennas, power()))
