"""Phase noise: a Wiener process, less the phase that the CBS has tracked."""

import math

import numpy as np
from numpy.random import Generator

from linksim.basics.arrays import Complex, Real
from linksim.model import Link
from linksim.simulator.blocks import by_column, column_memory
from linksim.simulator.kernels.compiling import kernel
from linksim.simulator.parts.datasheet import hardware_with
from linksim.simulator.schedule import Timing
from linksim.simulator.steps import Given, Step, Steps
from linksim.simulator.streams import RandomStream, stream


def oscillator(link: Link, rng: Generator) -> Steps:
    """Turns what is sent by a carrier of `linewidth_hz`: one for all antennas, or separate ones."""
    return Steps.of(Step(turn, 1, side=_Carrier(link, stream(rng, "oscillator"), sends=True)))


def down_converter(link: Link, rng: Generator) -> Steps:
    """A transceiver's receiver, which turns what it hears back by the transmitter's own carrier."""
    carrier = _Carrier(link, stream(rng, "oscillator", again=True), sends=False)
    return Steps.of(Step(turn, -1, side=carrier))


class _Carrier:
    def __init__(self, link: Link, numbers: RandomStream, sends: bool) -> None:
        hardware = hardware_with(link, "linewidth_hz")
        self._numbers, self._sends, self._timing = numbers, sends, Timing(link)
        self._carriers = link.channels.tx_antennas if hardware.oscillator == "separate" else 1
        # A Lorentzian line's steps have this variance. They are the real parts of complex samples.
        self._power = 2 * (2 * math.pi * (hardware.linewidth_hz or 0) / hardware.symbol_rate_hz)
        self._forgetting, self._state = 1 - 1 / hardware.tracking_symbols, column_memory(3)
        self._samples = self._clock = 0

    def __call__(self, slots: int, lanes: int) -> Complex:
        if not self._timing.half_duplex:
            return self._run(slots, lanes)
        # The oscillator runs on through the other phase.
        samples = np.arange(self._samples, self._samples + slots)
        ahead = self._timing.slots_of(samples, self._sends) - self._clock
        self._samples, self._clock = self._samples + slots, self._clock + int(ahead[-1]) + 1
        return self._run(int(ahead[-1]) + 1, lanes)[ahead]

    def _run(self, slots: int, lanes: int) -> Complex:
        steps = self._numbers.gaussian(slots, lanes, self._carriers, self._power)
        return by_column(_wander, steps, self._state(steps), self._forgetting)


@kernel
def _wander(steps: Complex, out: Complex, state: Real, forgetting: float) -> None:
    """`state` has the phase, and in two rows the fading sum of the carrier."""
    for slot in range(len(steps)):
        for j in range(steps.shape[1]):
            state[0, j] += steps[slot, j].real
            carrier = complex(math.cos(state[0, j]), math.sin(state[0, j]))
            mean = complex(state[1, j], state[2, j])
            size = math.sqrt(mean.real**2 + mean.imag**2)
            out[slot, j] = carrier * mean.conjugate() * (1 / size) if size > 0 else carrier
            mean = forgetting * mean + carrier
            state[1, j], state[2, j] = mean.real, mean.imag


@kernel
def turn(x: Complex, out: Complex, given: Given) -> None:
    direction, separate = given.numbers[0, 0], given.side.shape[1] > 1
    for slot in range(len(x)):
        for k in range(x.shape[1]):
            for j in range(x.shape[2]):
                carrier = given.side[slot, k if separate else 0, j]
                out[slot, k, j] = x[slot, k, j] * complex(carrier.real, direction * carrier.imag)
