"""The paper's transmitter: t = u + Δt."""

import numpy as np
from numpy.random import Generator

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.simulator.blocks import Source
from linksim.simulator.filters import current
from linksim.simulator.kernels.compiling import kernel
from linksim.simulator.kernels.mixing import add
from linksim.simulator.parts.correlation import autoregressive
from linksim.simulator.steps import Given, Step, Steps
from linksim.simulator.streams import stream


def transmit_noise(link: Link, rng: Generator) -> Steps:
    """Adds Gaussian noise of the power Pt on each antenna."""
    return Steps.of(Step(add_noise, side=transmit_noise_alone(link, rng)))


def transmit_noise_alone(link: Link, rng: Generator) -> Source:
    numbers, antennas = stream(rng, "dt"), link.channels.tx_antennas
    power = current(link, lambda link: np.reshape(link.transmit_noise_power, (-1, 1)))
    correlate = autoregressive(link.scenario.transmit_noise.correlation)
    return lambda slots, lanes: correlate(numbers.gaussian(slots, lanes, antennas, power()))


@kernel
def add_noise(x: Complex, out: Complex, given: Given) -> None:
    add(x, given.side, out)
