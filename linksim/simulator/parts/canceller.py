"""The canceller of the CBS's own signal."""

from collections.abc import Callable

from numpy.random import Generator

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.simulator.blocks import unchanged
from linksim.simulator.link_filters import channel


def canceller(link: Link, rng: Generator) -> Callable[[Complex, Complex], Complex]:
    """r̂ = r - Ĥu. In HD the CBS never hears itself."""
    if link.half_duplex:
        return unchanged
    minus_echo = channel(link, "assumed_loop", sign=-1)
    # The echo is summed by itself, as the air sums it, so that an exact Ĥ leaves exactly nothing.
    return lambda r, u: r + minus_echo(u)
