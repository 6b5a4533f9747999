"""An I/Q modulator whose rails don't match."""

import cmath
import math

from numpy.random import Generator

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.simulator.kernels.compiling import kernel
from linksim.simulator.parts.datasheet import hardware_with
from linksim.simulator.steps import Given, Step, Steps


def iq_modulator(link: Link, rng: Generator) -> Steps:
    """The quadrature rail is off by `iq_gain_db` and `iq_phase_deg`."""
    hardware = hardware_with(link, "iq_gain_db", "iq_phase_deg")
    gain, angle = 10 ** ((hardware.iq_gain_db or 0) / 20), math.radians(hardware.iq_phase_deg or 0)
    quadrature = 1j * cmath.rect(gain, angle)
    return Steps.of(Step(modulate, quadrature.real, quadrature.imag))


@kernel
def modulate(x: Complex, out: Complex, given: Given) -> None:
    quadrature = complex(given.numbers[0, 0], given.numbers[1, 0])
    for slot in range(len(x)):
        for k in range(x.shape[1]):
            for j in range(x.shape[2]):
                out[slot, k, j] = x[slot, k, j].real + quadrature * x[slot, k, j].imag
