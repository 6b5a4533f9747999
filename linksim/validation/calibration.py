"""Measuring modelled hardware, so that the CBS can design for the equivalent Gaussian noise."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from linksim.basics.arrays import Flags, Real, power, ratio, unit
from linksim.basics.columns import Columns
from linksim.model import Link
from linksim.simulator.radio import ran_away
from linksim.simulator.recording import Distortion, measure_distortion
from linksim.simulator.streams import Seeds
from linksim.solver.designs.problem import Problem
from linksim.solver.predictions.linear import loop_gain

_SHORTEST, _LONGEST = 2**11, 2**20
# The distortion depends on the design, and the design on the distortion. Early rounds are short.
_ROUNDS = (1 / 16, 1 / 16, 1)


def calibrate(
    problem: Problem, solve: Callable[[Problem], tuple[Link, Flags]], seeds: Sequence[Seeds]
) -> tuple[Problem, Columns]:
    """The problem with the noise that the hardware was measured to make, and its EVM and ε²."""
    symbols = problem.scenario.symbols
    symbols = _LONGEST if symbols == "auto" else min(symbols, _LONGEST)
    found = np.zeros((len(seeds), len(Distortion._fields)))
    for fraction in _ROUNDS:
        link, outage = solve(problem)
        length = max(int(fraction * symbols), _SHORTEST)
        measured = link if fraction == 1 else _opened(link)
        for draw in np.flatnonzero(~outage & (loop_gain(link) < 1)).tolist():
            distortion = measure_distortion(measured[draw], seeds[draw], length)
            # A loop that fed on its own distortion says nothing of the design.
            if not ran_away(measured[draw], distortion.output * link.channels.tx_antennas):
                found[draw] = distortion
        problem = _with_noise(problem, *found.T)
    output, error, *_ = found.T
    evm_squared = ratio(error, output, otherwise=np.nan)
    return problem, {
        "evm_percent": 100 * np.sqrt(evm_squared),
        "equivalent_relative_noise": evm_squared / problem.channels.tx_antennas,
    }


def _opened(link: Link) -> Link:
    """FD-AF's beams and power without its loop, which a design for too little noise overdrives."""
    design = link.design
    if link.mode != "fd" or design.A is None or design.power is None:
        return link
    beam = unit(np.einsum("...ij,...j->...i", design.A, link.channels.g))
    w0 = beam * np.sqrt(np.maximum(design.power - power(design.wc), 0))[:, None]
    return replace(link, design=replace(design, A=None, w0=w0))


def _with_noise(problem: Problem, *measured: Real) -> Problem:
    output, output_error, heard, adc_error = measured
    impairments, channels = problem.impairments, problem.channels
    p = output * channels.tx_antennas
    if problem.scenario.hardware.shapes_output:
        impairments = impairments._replace(relative=ratio(output_error, p))
    if problem.scenario.hardware.adc_bits:
        # Behind a gain control the ADC's noise follows its input, and in FD the loop is most of it.
        floor = adc_error
        if problem.mode == "fd":
            outside = 1 + problem.p0 * power(channels.g) / channels.rx_antennas
            floor = adc_error * np.minimum(ratio(outside, heard), 1)
        impairments = impairments._replace(adc_floor=floor, adc_slope=ratio(adc_error - floor, p))
    return replace(problem, impairments=impairments)
