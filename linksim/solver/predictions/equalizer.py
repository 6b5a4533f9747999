"""A PU that equalizes the direct and the relayed copy with a linear MMSE filter."""

from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Complex, Real, squared
from linksim.model import Link
from linksim.solver.predictions.ageing import Ageing
from linksim.solver.predictions.linear import LinearLink, loop_gain

_NEGLIGIBLE = 1e-9
_MOST_FREQUENCIES = 2**22


class _Equalized(NamedTuple):
    sinr: float
    bound: float
    residual_symbols: Complex


def equalized(link: Link) -> tuple[Real, Real]:
    """The SINR behind the filter at its best decision delay, and the mean of log2(1 + SNR(ω))."""
    draws = [_equalize(link[draw : draw + 1])[:2] for draw in range(len(link.channels.h0))]
    sinr, bound = np.reshape(draws, (-1, 2)).T
    return sinr, bound


def residual_symbols(link: Link) -> Complex:
    """The gains of all other unit-power symbols in the filter's unbiased estimate, in one draw."""
    return _equalize(link).residual_symbols


def _equalize(link: Link) -> _Equalized:
    from scipy.linalg import solve, toeplitz

    taps, linear = link.scenario.equalizer_taps or 1, LinearLink(link)
    trips = 2 + _decay_steps(float(loop_gain(link)[0])) + link.channels.rx_antennas
    fading = max(_decay_steps(abs(source.correlation)) for source in linear.sources.values())
    span = max(4 * (trips * link.delay + fading + taps), 256 * link.delay, 4096)
    if span > _MOST_FREQUENCIES:
        return _Equalized(np.nan, np.nan, np.empty(0, complex))
    size = 1 << (span - 1).bit_length()

    # Without frames every symbol meets its own drift, which is then white noise.
    memory = Ageing(link).cbs_phase.mean
    unrelated = link.mean_gains["hc0"] * linear.total_power(linear.radiated)[0]
    drift = (1 - memory**2) * (unrelated + link.mean_gains["h0"] * link.pbs_power)
    responses = {name: memory * _response(linear, name, trips, size) for name in linear.sources}
    spectra = {
        name: source.power * _autoregressive_spectrum(source.correlation, size)
        for name, source in linear.sources.items()
    }
    heard = {name: spectra[name] * squared(responses[name]).sum(axis=1) for name in responses}
    signal = heard.pop("s0")
    noise = 1 + drift + sum(heard.values())

    autocorrelation = np.fft.ifft(signal + noise)[:taps]
    with_symbols = np.fft.ifft(spectra["s0"] * responses["s0"][:, 0])
    # Column d holds E[y[i-k]·s0*[i-d]] for the taps k.
    targets = with_symbols[np.arange(taps + link.delay) - np.arange(taps)[:, None]]
    filters = solve(toeplitz(autocorrelation.conj()), targets, assume_a="her")
    by_delay = (targets.conj() * filters).real.sum(axis=0)
    best, explained = by_delay.argmax(), by_delay.max()

    residual = np.empty(0, complex)
    if link.scenario.constellation_size and explained > 0:
        unbiased = np.fft.fft(filters[:, best].conj(), size) * link.pbs_power / explained
        primary, cognitive = (
            np.fft.ifft(unbiased * responses[name][:, 0]) for name in ("s0", "sc")
        )
        residual = np.r_[np.delete(primary, best), cognitive / np.sqrt(link.pbs_power)]
    sinr = explained / (link.pbs_power - explained)
    return _Equalized(sinr, np.log2(1 + signal / noise).mean(), residual)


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
