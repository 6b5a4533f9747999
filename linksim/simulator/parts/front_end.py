"""The CBS's analog front end: its I/Q modulator, its gain control and its power amplifier."""

import cmath
import math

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


def tracker(link: Link) -> Steps:
    """Divides each antenna's signal by its chain's gain so far, over `tracking_symbols`."""
    return Steps.of(Step(track, 1 - 1 / link.scenario.hardware.tracking_symbols, memory=3))


@kernel
def track(x: Complex, out: Complex, given: Given) -> None:
    """It remembers the fading sums of u*·x, in two rows, and of |u|²."""
    forgetting, sums, u = given.numbers[0, 0], given.memory, given.side
    for slot in range(len(x)):
        for k in range(x.shape[1]):
            for j in range(x.shape[2]):
                real, imaginary, drive = sums[0, k, j], sums[1, k, j], sums[2, k, j]
                size = real * real + imaginary * imaginary
                inverse = complex(real * (drive / size), -imaginary * (drive / size))
                out[slot, k, j] = x[slot, k, j] * inverse if size > 0 else x[slot, k, j]
                product = np.conj(u[slot, k, j]) * x[slot, k, j]
                energy = u[slot, k, j].real ** 2 + u[slot, k, j].imag ** 2
                kept = forgetting if energy > 0 else 1.0
                sums[0, k, j] = kept * real + product.real
                sums[1, k, j] = kept * imaginary + product.imag
                sums[2, k, j] = kept * drive + energy
