"""Rapp's power amplifier."""

import numpy as np
from numpy.random import Generator

from linksim.basics.arrays import Complex, Real, from_db, ratio
from linksim.model import Link
from linksim.simulator.blocks import Stage, by_draw
from linksim.simulator.kernels.compiling import kernel
from linksim.simulator.parts.datasheet import antenna_power, hardware_with


def amplifier(link: Link, rng: Generator) -> Stage:
    """x / (1 + |x/saturation|^2p)^(1/2p), with the back-off `amplifier_backoff_db`."""
    hardware = hardware_with(link, "amplifier_backoff_db")
    saturation_power = antenna_power(link) * from_db(hardware.amplifier_backoff_db or 0)
    inverse, smoothness = ratio(1.0, saturation_power), hardware.amplifier_smoothness
    return lambda x: by_draw(_amplify, x, inverse, smoothness)


@kernel
def _amplify(x: Complex, out: Complex, inverse_saturation_power: Real, p: float) -> None:
    for row in range(len(x)):
        for draw in range(x.shape[1]):
            samples, scale = x[row, draw], inverse_saturation_power[draw]
            for j in range(len(samples)):
                drive = (samples[j].real ** 2 + samples[j].imag ** 2) * scale
                if p == 2:
                    gain = 1 / np.sqrt(np.sqrt(1 + drive * drive))
                else:
                    # In this form a great p gives the soft limiter, and doesn't overflow.
                    larger, smaller = max(drive, 1.0), min(drive, 1.0)
                    gain = (1 + (smaller / larger) ** p) ** (-0.5 / p) / np.sqrt(larger)
                out[row, draw, j] = complex(gain * samples[j].real, gain * samples[j].imag)
