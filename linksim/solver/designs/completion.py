"""Completing a design: the power that its beamformers take, and the noise that follows."""

from dataclasses import replace

import numpy as np

from linksim.basics.arrays import matrix_power, power
from linksim.errors import InputError
from linksim.model import Design
from linksim.solver.designs.first_hop import FirstHop
from linksim.solver.designs.problem import Problem


def complete(problem: Problem, beams: Design) -> Design:
    """Add the power p of (21), Pt, the ADC's noise and, if it is missing, the combiner."""
    impairments, channels = problem.impairments, problem.channels
    p = power(beams.wc)
    if beams.w0 is not None:
        p = p + power(beams.w0)
    if beams.A is not None:
        A = beams.A
        relayed = problem.p0 * power(np.einsum("...ij,...j->...i", A, channels.g))
        gain = matrix_power(A)
        loop = matrix_power(A @ channels.assumed_loop) if problem.mode == "fd" else 0.0
        # AF amplifies its own noise, which grows with p: p stands on both sides of (21).
        feedback = impairments.relative * loop + impairments.adc_slope * gain
        if np.any(feedback >= 1):
            raise InputError(
                f"The design's A has no steady power: ε²·‖AH‖² is {np.max(feedback):.3g}, and "
                "must be below 1. Scale A down, or lower transmit_noise.relative."
            )
        steady = p + relayed + (1 + impairments.adc_floor) * gain + impairments.fixed * loop
        p = steady / (1 - feedback)
    return replace(
        beams,
        v=FirstHop(problem).combiner(p) if beams.v is None else beams.v,
        power=p,
        transmit_noise_power=impairments.transmit_noise(p),
        adc_noise_power=impairments.adc_noise(p),
    )
