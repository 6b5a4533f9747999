"""What the CBS makes of the samples that leave its delay line."""

import numpy as np
from numpy.random import Generator

from linksim.basics.arrays import Complex
from linksim.errors import InputError
from linksim.model import Link
from linksim.simulator.blocks import Stage, unchanged
from linksim.simulator.filters import Filter
from linksim.simulator.link_filters import by_subcarrier, matrix


def relay(link: Link, rng: Generator) -> Stage:
    """A·r̂, or in DF the decided symbols on the beam w0."""
    if by_subcarrier(link) and link.relays:
        return unchanged  # Its beams need whole symbols, and are applied ahead of the delay.
    return relay_beam(link)


def relay_beam(link: Link) -> Filter:
    tx, rx = link.channels.tx_antennas, link.channels.rx_antennas
    if link.design.A is not None:
        return matrix(link, lambda link: link.design.A, tx, rx)

    def beam(link: Link) -> Complex | None:
        return None if link.design.w0 is None else link.design.w0 / np.sqrt(link.pbs_power)

    return matrix(link, beam, tx, 1)


def refuse_unless_first(link: Link) -> None:
    if link.design.A is None or by_subcarrier(link):
        raise InputError(
            "In DF, and on subcarriers, linksim.parts.relay works ahead of the delay. Put it first "
            "in the list of parts['relay'], or change r̂ with parts['canceller']."
        )
