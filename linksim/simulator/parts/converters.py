"""The DAC and the ADC. Each rounds a rail to an even number of levels, placed evenly around 0."""

import numpy as np
from numpy.random import Generator

from linksim.basics.arrays import Complex, Real, from_db
from linksim.model import Link
from linksim.scenario import Hardware
from linksim.simulator.blocks import Stage, by_column, by_draw, column_memory
from linksim.simulator.kernels.compiling import inlined, kernel
from linksim.simulator.parts.datasheet import antenna_power, hardware_with


def dac(link: Link, rng: Generator) -> Stage:
    """`dac_bits`, with a full scale that is `converter_backoff_db` above the design's power."""
    hardware = hardware_with(link, "dac_bits")
    levels = 2.0 ** (hardware.dac_bits or 0)
    steps = _step_at_unit_power(hardware, levels) * np.sqrt(antenna_power(link))
    return lambda u: by_draw(_convert, u, steps, levels)


def adc(link: Link, rng: Generator) -> Stage:
    """`adc_bits`, behind a gain control that follows each antenna's power."""
    hardware = hardware_with(link, "adc_bits")
    levels, forgetting = 2.0 ** (hardware.adc_bits or 0), 1 - 1 / hardware.tracking_symbols
    step, sums = _step_at_unit_power(hardware, levels), column_memory(2)
    return lambda r: by_column(_digitize, r, sums(r), forgetting, step, levels)


def _step_at_unit_power(hardware: Hardware, levels: float) -> float:
    return 2 * (from_db(hardware.converter_backoff_db) / 2) ** 0.5 / levels


@kernel
def _convert(u: Complex, out: Complex, steps: Real, levels: float) -> None:
    for row in range(len(u)):
        for draw in range(u.shape[1]):
            for j in range(u.shape[2]):
                out[row, draw, j] = _quantize(u[row, draw, j], steps[draw], levels)


@kernel
def _digitize(
    r: Complex, out: Complex, sums: Real, forgetting: float, step: float, levels: float
) -> None:
    energy, weight = sums[0], sums[1]
    for slot in range(len(r)):
        for j in range(len(energy)):
            energy[j] = forgetting * energy[j] + r[slot, j].real ** 2 + r[slot, j].imag ** 2
            weight[j] = forgetting * weight[j] + 1
            out[slot, j] = _quantize(r[slot, j], step * np.sqrt(energy[j] / weight[j]), levels)


@inlined
def _quantize(x: complex, step: float, levels: float) -> complex:
    top, inverse = levels / 2, 1 / step if step > 0 else 0.0
    in_phase = min(max(np.floor(x.real * inverse), -top), top - 1)
    quadrature = min(max(np.floor(x.imag * inverse), -top), top - 1)
    return complex((in_phase + 0.5) * step, (quadrature + 0.5) * step)
