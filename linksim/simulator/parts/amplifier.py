"""Rapp's power amplifier."""

import numpy as np
from numpy.random import Generator

from linksim.basics.arrays import Complex, from_db, ratio
from linksim.model import Link
from linksim.simulator.kernels.compiling import kernel
from linksim.simulator.parts.datasheet import antenna_power, hardware_with
from linksim.simulator.steps import Given, Step, Steps


def amplifier(link: Link, rng: Generator) -> Steps:
    """x / (1 + |x/saturation|^2p)^(1/2p), with the back-off `amplifier_backoff_db`."""
    hardware = hardware_with(link, "amplifier_backoff_db")
    saturation_power = antenna_power(link) * from_db(hardware.amplifier_backoff_db or 0)
    return Steps.of(Step(amplify, ratio(1.0, saturation_power), hardware.amplifier_smoothness))


@kernel
def amplify(x: Complex, out: Complex, given: Given) -> None:
    inverse_saturation_power, p = given.numbers[0], given.numbers[1, 0]
    for slot in range(len(x)):
        for k in range(x.shape[1]):
            for j in range(x.shape[2]):
                sample = x[slot, k, j]
                drive = (sample.real**2 + sample.imag**2) * inverse_saturation_power[j]
                if p == 2:
                    gain = 1 / np.sqrt(np.sqrt(1 + drive * drive))
                else:
                    # In this form a great p gives the soft limiter, and doesn't overflow.
                    larger, smaller = max(drive, 1.0), min(drive, 1.0)
                    gain = (1 + (smaller / larger) ** p) ** (-0.5 / p) / np.sqrt(larger)
                out[slot, k, j] = complex(gain * sample.real, gain * sample.imag)
