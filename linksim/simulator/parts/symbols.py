"""The stations' symbols, of unit power."""

from numpy.random import Generator

from linksim.model import Link
from linksim.simulator.blocks import Source
from linksim.simulator.parts.correlation import autoregressive
from linksim.simulator.qam import Qam
from linksim.simulator.streams import Stream, stream


def pbs_source(link: Link, rng: Generator) -> Source:
    """The PU's symbols, as `modulation` and `pbs_correlation` say."""
    white = _white(link, stream(rng, "s0"))
    correlate = autoregressive(link.scenario.pbs_correlation)
    return lambda slots, lanes: correlate(white(slots, lanes))


def cu_source(link: Link, rng: Generator) -> Source:
    """The CU's symbols, as `modulation` says."""
    return _white(link, stream(rng, "sc"))


def _white(link: Link, numbers: Stream) -> Source:
    if not link.scenario.constellation_size:
        return numbers.gaussian
    points = Qam(link.scenario.constellation_size, power=1).points
    return lambda slots, lanes: numbers.choices(slots, lanes, points)
