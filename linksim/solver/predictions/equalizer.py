"""A PU that equalizes the direct and the relayed copy with a linear MMSE filter."""

import numpy as np

from linksim.basics.arrays import Complex, Real, squared
from linksim.model import Link
from linksim.solver.predictions.linear import LinearLink, loop_gain

_NEGLIGIBLE = 1e-9
_MOST_FREQUENCIES = 2**22


def equalized(link: Link) -> tuple[Real, Real]:
    """The SINR behind the filter at its best decision delay, and the mean of log2(1 + SNR(ω))."""
    draws = [_equalize(link[draw : draw + 1]) for draw in range(len(link.channels.h0))]
    sinr, bound = np.reshape(draws, (-1, 2)).T
    return sinr, bound


def _equalize(link: Link) -> tuple[float, float]:
    from scipy.linalg import solve, toeplitz

    taps, linear = link.scenario.equalizer_taps or 1, LinearLink(link)
    trips = 2 + _decay_steps(float(loop_gain(link)[0])) + link.channels.rx_antennas
    fading = max(_decay_steps(abs(source.correlation)) for source in linear.sources.values())
    span = max(4 * (trips * link.delay + fading + taps), 256 * link.delay, 4096)
    if span > _MOST_FREQUENCIES:
        return np.nan, np.nan
    size = 1 << (span - 1).bit_length()

    responses = {name: _response(linear, name, trips, size) for name in linear.sources}
    spectra = {
        name: source.power * _autoregressive_spectrum(source.correlation, size)
        for name, source in linear.sources.items()
    }
    heard = {name: spectra[name] * squared(responses[name]).sum(axis=1) for name in responses}
    signal = heard.pop("s0")
    noise = 1 + sum(heard.values())

    autocorrelation = np.fft.ifft(signal + noise)[:taps]
    with_symbols = np.fft.ifft(spectra["s0"] * responses["s0"][:, 0])
    # Column d holds E[y[i-k]·s0*[i-d]] for the taps k.
    targets = with_symbols[np.arange(taps + link.delay) - np.arange(taps)[:, None]]
    filters = solve(toeplitz(autocorrelation.conj()), targets, assume_a="her")
    explained = (targets.conj() * filters).real.sum(axis=0).max()
    return explained / (link.pbs_power - explained), np.log2(1 + signal / noise).mean()


def _response(linear: LinearLink, name: str, trips: int, size: int) -> Complex:
    """The transfer function from a source to the PU, (frequencies, width)."""
    state, direct = linear.sources[name].into_state, linear.pu.direct.get(name)
    echoes = [] if direct is None else [(0, direct)]
    for trip in range(1, trips + 1):
        if state is not None:
            echoes.append((trip * linear.delay, linear.pu.from_state @ state))
            state = None if linear.loop is None else linear.loop @ state
    impulse = np.zeros((size, echoes[0][1].shape[-1] if echoes else 1), complex)
    for lag, gain in echoes:
        impulse[lag] += gain[0, 0]
    return np.fft.fft(impulse, axis=0)


def _autoregressive_spectrum(a: float, size: int) -> Real:
    return (1 - a**2) / (1 + a**2 - 2 * a * np.cos(2 * np.pi * np.arange(size) / size))


def _decay_steps(factor: float) -> int:
    return int(np.log(_NEGLIGIBLE) / np.log(factor)) if factor > _NEGLIGIBLE else 0
