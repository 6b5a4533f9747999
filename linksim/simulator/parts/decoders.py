"""DF's decoders that can fail. They are trained, and work ahead of the delay line.

Each takes the combined samples and the symbols sent. It returns its decisions on the symbols that
it has finished, and those symbols, so that its mistakes can be counted.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from linksim.basics.arrays import Complex, squared
from linksim.model import Link
from linksim.simulator.delay_line import DelayLine
from linksim.simulator.filters import by_row
from linksim.simulator.parts.converters import quantize
from linksim.simulator.qam import Qam
from linksim.simulator.setup import Training
from linksim.simulator.steps import Step, Steps

Decoder: TypeAlias = Callable[[Complex, Complex], tuple[Complex, Complex]]


class Slicer:
    """Detects QAM symbols one by one. What was meant is the point nearest to the symbol sent."""

    def __init__(self, link: Link, training: Training) -> None:
        assert training.first_hop_gain is not None
        gain, qam = training.first_hop_gain.T, Qam(link.scenario.constellation_size, link.pbs_power)
        self.undo_gain = by_row(np.divide(1, gain, out=np.zeros_like(gain), where=gain != 0))
        self.decide = Steps.of(Step(quantize, qam.spacing, qam.spacing * (qam.bits > 1), qam.size))

    def __call__(self, z: Complex, s0: Complex) -> tuple[Complex, Complex]:
        return self.decide(self.undo_gain(z)), self.decide(s0)


def codeword_decoder(link: Link, training: Training) -> Decoder:
    """Drops a codeword of D symbols whose information density is too low for its rate."""
    assert training.first_hop_gain is not None
    assert training.first_hop_noise is not None
    length, minus_wanted = link.delay, by_row(-training.first_hop_gain)
    noise, total = training.first_hop_noise, squared(training.first_hop_gain) * link.pbs_power
    total, draws = total + noise, len(noise)
    nats = length * link.scenario.pu_target_rate * (2 if link.half_duplex else 1) * math.log(2)
    threshold = nats - length * np.log(total / noise)
    heard, sent = DelayLine(), DelayLine()

    def decode(z: Complex, s0: Complex) -> tuple[Complex, Complex]:
        heard.push(z)
        sent.push(s0)
        if not (whole := len(sent) // length * length):
            return s0[:0], s0[:0]
        z, s0, shape = heard.pop(whole), sent.pop(whole), (whole // length, length, draws, -1)
        errors = z + minus_wanted(s0)
        density = squared(z).reshape(shape) / total - squared(errors).reshape(shape) / noise
        decoded = density.sum(axis=1, keepdims=True) >= threshold
        return (s0.reshape(shape) * decoded).reshape(s0.shape), s0

    return decode
