"""An I/Q modulator whose rails don't match."""

import cmath
import math

from numpy.random import Generator

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.simulator.blocks import Stage, by_column
from linksim.simulator.kernels.compiling import kernel
from linksim.simulator.parts.datasheet import hardware_with


def iq_modulator(link: Link, rng: Generator) -> Stage:
    """The quadrature rail is off by `iq_gain_db` and `iq_phase_deg`."""
    hardware = hardware_with(link, "iq_gain_db", "iq_phase_deg")
    gain, angle = 10 ** ((hardware.iq_gain_db or 0) / 20), math.radians(hardware.iq_phase_deg or 0)
    quadrature = 1j * cmath.rect(gain, angle)
    return lambda x: by_column(_modulate, x, quadrature)


@kernel
def _modulate(x: Complex, out: Complex, quadrature: complex) -> None:
    for slot in range(len(x)):
        for j in range(x.shape[1]):
            out[slot, j] = x[slot, j].real + quadrature * x[slot, j].imag
