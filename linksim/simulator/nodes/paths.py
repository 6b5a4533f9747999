"""What the two stations put on the air, and its path to each receiver."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Complex, Flags, Level
from linksim.model import Link
from linksim.simulator.link_filters import channel, current
from linksim.simulator.schedule import Slots
from linksim.simulator.streams import RandomStream


class Station(Enum):
    """The two senders on the air."""

    PBS = auto()
    CBS = auto()


class FromPbs(NamedTuple):
    radiated: Complex
    symbols: Complex
    """For the meters, which know what should have arrived. Without OFDM they are s0."""
    slots: Slots


class FromCbs(NamedTuple):
    t: Complex
    symbols: Complex
    mistakes: Complex | None
    """For the PU's meter: 1 where a real decoder forwarded a wrong symbol."""


class Path:
    """To one receiver: from_pbs·s0 + from_cbs·t + noise."""

    def __init__(self, link: Link, from_pbs: str, from_cbs: str, noise: RandomStream) -> None:
        self.from_pbs, self.from_cbs = channel(link, from_pbs), channel(link, from_cbs)
        self._noise, self._antennas = noise, link.channels.rx_antennas if from_pbs == "g" else None
        self._noise_power = current(link, _cbs_noise_power if from_pbs == "g" else lambda _: 1.0)

    def __call__(self, s0: Complex, t: Complex) -> Complex:
        return self.from_cbs(t, plus=self.without_cbs(s0))

    def while_listening(self, s0: Complex, listens: Flags) -> Complex:
        """In HD. Later taps bring nothing into the next turn, since the silence lies between."""
        if self.from_pbs.gains().shape[2] > 1:
            return self.without_cbs(s0)[listens]
        return self.without_cbs(s0[listens])

    def without_cbs(self, s0: Complex) -> Complex:
        noise = self._noise.gaussian(len(s0), s0.shape[1], self._antennas, self._noise_power())
        return self.from_pbs(s0, plus=noise)


def _cbs_noise_power(link: Link) -> Level:
    """A modelled ADC makes its own noise, in place of the Gaussian stand-in."""
    if link.scenario.hardware.adc_bits:
        return 1.0
    return np.reshape(link.cbs_noise_powers, (-1, link.channels.rx_antennas))
