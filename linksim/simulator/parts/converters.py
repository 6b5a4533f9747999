"""The DAC and the ADC. Each rounds a rail to an even number of levels, placed evenly around 0."""

import numpy as np
from numpy.random import Generator

from linksim.basics.arrays import Complex, from_db
from linksim.model import Link
from linksim.scenario import Hardware
from linksim.simulator.kernels.compiling import inlined, kernel
from linksim.simulator.parts.datasheet import antenna_power, hardware_with
from linksim.simulator.steps import Given, Step, Steps


def dac(link: Link, rng: Generator) -> Steps:
    """`dac_bits`, with a full scale that is `converter_backoff_db` above the design's power."""
    hardware = hardware_with(link, "dac_bits")
    levels = 2.0 ** (hardware.dac_bits or 0)
    steps = _step_at_unit_power(hardware, levels) * np.sqrt(antenna_power(link))
    return Steps.of(Step(quantize, steps, steps, levels))


def adc(link: Link, rng: Generator) -> Steps:
    """`adc_bits`, behind a gain control that follows each antenna's power."""
    hardware = hardware_with(link, "adc_bits")
    levels, forgetting = 2.0 ** (hardware.adc_bits or 0), 1 - 1 / hardware.tracking_symbols
    return Steps.of(
        Step(digitize, _step_at_unit_power(hardware, levels), levels, forgetting, memory=2)
    )


def _step_at_unit_power(hardware: Hardware, levels: float) -> float:
    return 2 * (from_db(hardware.converter_backoff_db) / 2) ** 0.5 / levels


@kernel
def quantize(x: Complex, out: Complex, given: Given) -> None:
    in_phase, quadrature, levels = given.numbers[0], given.numbers[1], given.numbers[2, 0]
    for slot in range(len(x)):
        for k in range(x.shape[1]):
            for j in range(x.shape[2]):
                real = _nearest(x[slot, k, j].real, in_phase[j], levels)
                out[slot, k, j] = complex(real, _nearest(x[slot, k, j].imag, quadrature[j], levels))


@kernel
def digitize(x: Complex, out: Complex, given: Given) -> None:
    unit_step, levels, forgetting = given.numbers[0, 0], given.numbers[1, 0], given.numbers[2, 0]
    energy, weight = given.memory[0], given.memory[1]
    for slot in range(len(x)):
        for k in range(x.shape[1]):
            for j in range(x.shape[2]):
                r = x[slot, k, j]
                energy[k, j] = forgetting * energy[k, j] + r.real**2 + r.imag**2
                weight[k, j] = forgetting * weight[k, j] + 1
                step = unit_step * np.sqrt(energy[k, j] / weight[k, j])
                out[slot, k, j] = complex(
                    _nearest(r.real, step, levels), _nearest(r.imag, step, levels)
                )


@inlined
def _nearest(rail: float, step: float, levels: float) -> float:
    level = np.floor(rail * (1 / step if step > 0 else 0.0))
    return (min(max(level, -levels / 2), levels / 2 - 1) + 0.5) * step
