"""OFDM's modulator and demodulator. The FFT is unitary.

Symbols on subcarriers are blocks (OFDM symbols, subcarriers·lanes), so that to every meter and beam
a subcarrier looks like one more draw. Without OFDM, the same calls leave a block as it is.
"""

from collections.abc import Callable

import numpy as np

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.simulator.blocks import Source, Stage, from_planes, planes, unchanged
from linksim.simulator.delay_line import DelayLine


def modulator(link: Link, transform: bool = True) -> Stage:
    """From symbols to samples. Untransformed, they ride beside the samples for the meters."""
    subcarriers, prefix = link.scenario.ofdm.subcarriers, link.scenario.ofdm.prefix
    if not subcarriers:
        return unchanged
    from scipy.fft import ifft

    with_prefix = np.arange(-prefix, subcarriers) % subcarriers

    def modulate(symbols: Complex) -> Complex:
        x = planes(symbols)
        count, antennas, lanes = len(x), x.shape[1], x.shape[2] // subcarriers
        x = x.reshape(count, antennas, subcarriers, lanes).swapaxes(1, 2)
        samples = (ifft(x, axis=1, norm="ortho") if transform else x).take(with_prefix, axis=1)
        return from_planes(samples.reshape(-1, antennas, lanes), symbols.ndim == 2)

    return modulate


def demodulator(link: Link, transform: bool = True) -> Stage:
    """From samples that start with a prefix to the symbols that are complete so far."""
    ofdm, waiting = link.scenario.ofdm, DelayLine()
    subcarriers, length = ofdm.subcarriers, ofdm.symbol_length
    if not subcarriers:
        return unchanged
    from scipy.fft import fft

    def demodulate(samples: Complex) -> Complex:
        waiting.push(samples)
        x = planes(waiting.pop(len(waiting) // length * length))
        count, antennas, lanes = len(x) // length, *x.shape[1:]
        x = x.reshape(count, length, antennas, lanes)[:, ofdm.prefix :]
        x = fft(x, axis=1, norm="ortho") if transform and count else x
        symbols = x.swapaxes(1, 2).reshape(count, antennas, subcarriers * lanes)
        return from_planes(symbols, samples.ndim == 2)

    return demodulate


def on_air(
    link: Link, source: Source, *forms: Stage, silence: int = 0
) -> Callable[[int, int], list[Complex]]:
    """The source's symbols in each of some modulated forms, for any number of slots at a time."""
    ofdm, lines = link.scenario.ofdm, [DelayLine(silence) for _ in forms]
    if not (subcarriers := ofdm.subcarriers):
        return lambda slots, lanes: [source(slots, lanes)] * len(forms)

    def take(slots: int, lanes: int) -> list[Complex]:
        while len(lines[0]) < slots + silence:
            count = -(-(slots + silence - len(lines[0])) // ofdm.symbol_length)
            symbols = source(count * subcarriers, lanes).reshape(count, -1)
            for line, form in zip(lines, forms, strict=True):
                line.push(form(symbols))
        return [line.pop(slots) for line in lines]

    return take
