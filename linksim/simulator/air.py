"""The air between the nodes: the messages that it carries, and the channels to each receiver."""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np
import simpy

from linksim.basics.arrays import Complex, Flags, Level
from linksim.model import Link
from linksim.simulator.blocks import Signals
from linksim.simulator.filters import channel, current
from linksim.simulator.schedule import Slots
from linksim.simulator.streams import Stream

Process = Generator[simpy.Event, Any, None]
Listener = Callable[[Slots, Signals], None]
"""Is told each burst's timing, and every signal in it."""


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


class Broadcast:
    """`next` is the event of the next message. Every process that waits for it gets it."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env, self.next = env, env.event()

    def send(self, message: FromPbs | FromCbs) -> None:
        self.next.succeed(message)
        self.next = self._env.event()


class Air:
    def __init__(self, env: simpy.Environment, listeners: list[Listener]) -> None:
        self.from_pbs, self.from_cbs = Broadcast(env), Broadcast(env)
        self._listeners, self._reports = listeners, list[Signals]()

    def report(self, slots: Slots, **signals: Complex) -> None:
        """One node's signals in a burst. The listeners get those of all four together."""
        if not self._listeners:
            return
        self._reports.append(signals)
        if len(self._reports) == 4:
            everything = {name: x for report in self._reports for name, x in report.items()}
            self._reports.clear()
            for listener in self._listeners:
                listener(slots, everything)


class Path:
    """To one receiver: from_pbs·s0 + from_cbs·t + noise."""

    def __init__(self, link: Link, from_pbs: str, from_cbs: str, noise: Stream) -> None:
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
