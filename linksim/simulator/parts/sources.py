"""The random sources: the stations' symbols, and the transmit noise."""

import numpy as np
from numpy.random import Generator

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.simulator.blocks import Source, Stage, by_column, column_memory, unchanged
from linksim.simulator.kernels.compiling import kernel
from linksim.simulator.kernels.mixing import add
from linksim.simulator.link_filters import current
from linksim.simulator.qam import Qam
from linksim.simulator.steps import Given, Step, Steps
from linksim.simulator.streams import RandomStream, stream


def pbs_source(link: Link, rng: Generator) -> Source:
    """The PU's symbols, as `modulation` and `pbs_correlation` say."""
    white = _white(link, stream(rng, "s0"))
    correlate = autoregressive(link.scenario.pbs_correlation)
    return lambda slots, lanes: correlate(white(slots, lanes))


def cu_source(link: Link, rng: Generator) -> Source:
    """The CU's symbols, as `modulation` says."""
    return _white(link, stream(rng, "sc"))


def _white(link: Link, numbers: RandomStream) -> Source:
    if not link.scenario.constellation_size:
        return numbers.gaussian
    points = Qam(link.scenario.constellation_size, power=1).points
    return lambda slots, lanes: numbers.choices(slots, lanes, points)


def autoregressive(correlation: float) -> Stage:
    """It is stationary from the first slot."""
    if correlation == 0:
        return unchanged
    previous, fresh = column_memory(1, np.complex128), np.ones(1)
    return lambda white: by_column(_autoregress, white, previous(white)[0], fresh, correlation)


@kernel
def _autoregress(
    white: Complex, out: Complex, previous: Complex, fresh: np.ndarray, correlation: float
) -> None:
    for slot in range(len(white)):
        for j in range(len(previous)):
            previous[j] = out[slot, j] = correlation * previous[j] + fresh[0] * white[slot, j]
        fresh[0] = np.sqrt(1 - correlation**2)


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
