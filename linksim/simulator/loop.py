"""The CBS's loop, sample by sample, with every part that lies inside it.

They share a file because Numba renews a cached kernel only when that kernel's own file changes.
A part that is None is compiled out.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from linksim.basics.arrays import Complex, Flags, Real
from linksim.simulator.compiling import kernel
from linksim.simulator.intrinsics import Vector, multiply_add, scratch


class Radio(NamedTuple):
    """Hardware in place of Δt. A step, a saturation or a number of bits of 0 leaves a stage out."""

    shapes_output: bool
    ceiling: float
    """The largest |u|. Only a loop that runs away gets there, and would otherwise overflow."""
    dac_step: float
    dac_levels: float
    iq_direct: complex
    iq_image: complex
    saturation: float
    smoothness: float
    adc_levels: float
    adc_headroom: float
    """Full scale over the RMS value of one rail."""
    forgetting: float
    tracked: Complex
    """For each antenna, fading sums of u*·x and of |u|²: (Nt, 2)."""
    agc: Real
    """For each antenna, fading sums of |r|² and of 1: (Nr, 2)."""


class Slicer(NamedTuple):
    """A DF decoder that detects QAM symbols one by one."""

    inverse_gain: complex
    spacing: float
    levels: float


class Codebook(NamedTuple):
    """A DF decoder that fails where a codeword's information density is too low."""

    gain: complex
    noise_power: float
    total_power: float
    length: int
    threshold: float
    progress: Real
    """The density so far, and the number of symbols in it."""


class Taps(NamedTuple):
    """Where to leave the signals inside the loop, each (slots, antennas)."""

    u: Complex
    r: Complex
    r_hat: Complex


@kernel
def run_loop(
    g: Vector,
    wc: Vector,
    H: Complex,
    H_estimate: Complex,
    forward: Complex,
    v_conjugate: Complex,
    amplifies: bool,
    instantaneous: Literal[True] | None,
    line: Complex,
    head: int,
    s0: Complex,
    sc: Complex,
    dt: Complex,
    nR: Complex,
    t: Complex,
    u_power: Real,
    combined: Complex,
    sends: Flags | None,
    radio: Radio | None,
    carrier: Complex | None,
    slicer: Slicer | None,
    codebook: Codebook | None,
    forwarded: Complex | None,
    taps: Taps | None,
) -> int:
    """Fill t (Nt, slots), u_power and combined (slots,), and return the delay line's new head.

    `line` (D, Nr) holds r̂ in AF, and in DF the decided symbol in its first column. `forward`
    (Nt, Nr) is A, or has w0/√P0 in its first column. `sends` marks HD's second phase.
    """
    tx, rx = len(wc), len(g)
    held, u, sent = scratch(g), scratch(wc), scratch(wc)
    for i in range(len(s0)):
        sending = True if sends is None else sends[i]
        listening = True if sends is None else not sends[i]
        s0_i, sc_i = s0[i], sc[i]
        for m in range(rx):
            held[m] = line[head, m]
        if instantaneous is not None:
            # D = 0: the cancellation is exact, so r̂ doesn't depend on u and can come first.
            for m in range(rx):
                held[m] = g[m] * s0_i + nR[i, m]
                for k in range(tx):
                    held[m] += H[m, k] * dt[i, k]
        if forwarded is not None:
            forwarded[i] = held[0]

        power = 0.0
        for k in range(tx):
            u_k = t_k = 0j
            if sending:
                u_k = multiply_add(0j, wc[k], sc_i)  # u[i] = A r̂[i-D] + wc sc[i]
                for m in range(rx):
                    u_k = multiply_add(u_k, forward[k, m], held[m])
                if radio is not None and u_k.real**2 + u_k.imag**2 > radio.ceiling**2:
                    u_k *= radio.ceiling / abs(u_k)
                t_k = u_k + dt[i, k]  # t[i] = u[i] + Δt[i]
                if radio is not None and carrier is not None and radio.shapes_output:
                    t_k = transmit(radio, k, u_k, carrier[i, k])
            u[k], sent[k], t[k, i] = u_k, t_k, t_k
            power += u_k.real**2 + u_k.imag**2
            if taps is not None:
                taps.u[i, k] = u_k
        u_power[i] = power

        z = 0j
        for m in range(rx):
            r = r_hat = echo = 0j
            if listening:
                r = multiply_add(nR[i, m], g[m], s0_i)  # r[i] = g s0[i] + H t[i] + nR[i]
                for k in range(tx):
                    r = multiply_add(r, H[m, k], sent[k])
                    echo = multiply_add(echo, H_estimate[m, k], u[k])
                r_hat = r - echo  # r̂[i] = r[i] - Ĥ u[i]
                if radio is not None and radio.adc_levels:
                    r_hat = digitize(radio, m, r) - echo
            z = multiply_add(z, v_conjugate[m], r_hat)
            if amplifies:
                line[head, m] = r_hat
            if taps is not None:
                taps.r[i, m], taps.r_hat[i, m] = r, r_hat
        combined[i] = z

        if not amplifies:
            line[head, 0] = s0_i
            if slicer is not None:
                line[head, 0] = quantize(z * slicer.inverse_gain, slicer.spacing, slicer.levels)
            if codebook is not None and listening and codeword_fails(codebook, z, s0_i):
                for back in range(codebook.length):
                    line[head - back, 0] = 0
        head = head + 1 if head + 1 < len(line) else 0
    return head


@kernel
def transmit(radio: Radio, antenna: int, u: complex, carrier: complex) -> complex:
    """One antenna's chain, divided by the mean gain and phase that the CBS has tracked so far."""
    x = quantize(u, radio.dac_step, radio.dac_levels) if radio.dac_step else u
    x = (radio.iq_direct * x + radio.iq_image * x.conjugate()) * carrier
    if radio.saturation:
        x = amplify(x, radio.saturation, radio.smoothness)
    response, drive = radio.tracked[antenna, 0], radio.tracked[antenna, 1]
    if u != 0:
        radio.tracked[antenna, 0] = radio.forgetting * response + u.conjugate() * x
        radio.tracked[antenna, 1] = radio.forgetting * drive + u.conjugate() * u
    return x * drive / response if response != 0 else x


@kernel
def amplify(x: complex, saturation: float, smoothness: float) -> complex:
    """Rapp's amplifier, written so that a great smoothness gives the soft limiter."""
    drive = abs(x) / saturation
    larger, smaller = max(drive, 1.0), min(drive, 1.0)
    return x / (larger * (1 + (smaller / larger) ** (2 * smoothness)) ** (0.5 / smoothness))


@kernel
def digitize(radio: Radio, antenna: int, r: complex) -> complex:
    """One antenna's ADC, behind a gain control that follows the input's power."""
    energy = radio.forgetting * radio.agc[antenna, 0] + r.real**2 + r.imag**2
    weight = radio.forgetting * radio.agc[antenna, 1] + 1
    radio.agc[antenna, 0], radio.agc[antenna, 1] = energy, weight
    full_scale = radio.adc_headroom * math.sqrt(energy / weight / 2)
    return quantize(r, 2 * full_scale / radio.adc_levels, radio.adc_levels) if energy else r


@kernel
def quantize(x: complex, step: float, levels: float) -> complex:
    """Round each rail to the nearest of an even number of levels, placed evenly around 0."""
    top = levels / 2
    in_phase = min(max(np.floor(x.real / step), -top), top - 1)
    quadrature = min(max(np.floor(x.imag / step), -top), top - 1)
    return complex((in_phase + 0.5) * step, (quadrature + 0.5) * step)


@kernel
def codeword_fails(codebook: Codebook, z: complex, s0: complex) -> bool:
    """Add one symbol's information density. True if that ends a codeword below the threshold."""
    progress = codebook.progress
    progress[0] += (
        math.log(codebook.total_power / codebook.noise_power)
        + abs(z) ** 2 / codebook.total_power
        - abs(z - codebook.gain * s0) ** 2 / codebook.noise_power
    )
    progress[1] += 1
    if progress[1] < codebook.length:
        return False
    failed = progress[0] < codebook.threshold
    progress[0] = progress[1] = 0
    return failed
