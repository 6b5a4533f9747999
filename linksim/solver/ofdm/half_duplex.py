"""A CBS that amplifies samples in HD.

It cuts off what arrives after its listening phase, so a sample's response depends on its place
in the symbol. Every source is timed by the PBS's phase: what the CBS sends comes S samples later.
"""

from collections.abc import Iterator

import numpy as np

from linksim.basics.arrays import Complex, Indices, Real, matrix_power, power, squared
from linksim.model import Link
from linksim.solver.ofdm.batches import batches
from linksim.solver.ofdm.reception import (
    CU,
    PU,
    PU_FIRST_PHASE,
    Heard,
    Reception,
    cbs_noise_amplitudes,
    transmit_noise_powers,
    windows_of,
)
from linksim.solver.ofdm.timing import Symbol


def hear(link: Link) -> Heard:
    draws, rx, tx, taps = link.channels.H.shape
    size = 3 * taps * max((tx + rx) * Symbol.of(link.scenario).length, 3 * taps)
    parts = ((rows, _hear(link[rows])) for rows in batches(np.arange(draws), size))
    return Heard.gathered(link, parts)


def relayed_paths(link: Link, from_cbs: Complex) -> Complex:
    """From the PBS to a user: (draws, tap of g, sum of both taps)."""
    g, taps = link.channels.g, from_cbs.shape[-1]
    pairs = np.einsum("nrm,nrl->nml", g, _forwarded(link, from_cbs))
    paths, first = np.zeros((len(g), taps, 2 * taps - 1), complex), np.arange(taps)[:, None]
    paths[:, first, first + np.arange(taps)] = pairs
    return paths


def _forwarded(link: Link, from_cbs: Complex) -> Complex:
    """From each of the CBS's inputs to a user, (draws, Nr, L)."""
    assert link.design.A is not None
    return np.einsum("ntl,ntr->nrl", from_cbs.conj(), link.design.A)


def _hear(link: Link) -> Heard:
    channels, v, windows = link.channels, link.design.v, windows_of(link)
    symbol, lags = Symbol.of(link.scenario), np.arange(channels.h0.shape[-1])
    to_pu, to_cu = (channels.hc0, channels.h0), (channels.hc, channels.h0c)
    assert v is not None
    combined = np.sqrt(link.pbs_power) * np.einsum("nr,nrl->nl", v.conj(), channels.g)
    first_hop = _of_symbols(combined[:, None], lags, np.zeros(len(v), np.intp), symbol)
    noise = power(v * cbs_noise_amplitudes(link))[:, None]
    receptions = {
        "pu": _at_user(link, *to_pu, windows[:, PU], wanted="s0"),
        "pu_first_phase": _at_user(link, *to_pu, windows[:, PU_FIRST_PHASE], wanted="s0"),
        "cu": _at_user(link, *to_cu, windows[:, CU] + symbol.length, wanted="sc"),
        "first_hop": Reception.of(*first_hop, noise),
    }
    return Heard(receptions, _cbs_power(link, symbol))


def paths_to_a_user(
    link: Link, from_cbs: Complex, from_pbs: Complex
) -> dict[str, tuple[Complex, Indices]]:
    """From each source: the gains (draws, S or 1, paths), and the paths' lags."""
    symbol, taps = Symbol.of(link.scenario), from_cbs.shape[-1]
    lags, length = np.arange(taps), symbol.length
    taken_in = (np.arange(length)[:, None] + lags) % (2 * length) < length
    relayed = taken_in @ relayed_paths(link, from_cbs)
    direct = np.broadcast_to(from_pbs[:, None], (len(from_pbs), length, taps))
    s0 = np.sqrt(link.pbs_power) * np.concatenate([direct, relayed], axis=-1)
    sc = np.einsum("ntl,nt->nl", from_cbs.conj(), link.design.wc)[:, None]
    return {"s0": (s0, np.r_[lags, length + np.arange(2 * taps - 1)]), "sc": (sc, length + lags)}


def _at_user(
    link: Link, from_cbs: Complex, from_pbs: Complex, windows: Indices, wanted: str
) -> Reception:
    symbol, lags = Symbol.of(link.scenario), np.arange(from_cbs.shape[-1])
    arrivals = {
        source: _of_symbols(*paths, windows, symbol)
        for source, paths in paths_to_a_user(link, from_cbs, from_pbs).items()
    }
    transmitted = np.sqrt(transmit_noise_powers(link))[:, None, None] * from_cbs.conj()
    forwarded = cbs_noise_amplitudes(link)[:, :, None] * _forwarded(link, from_cbs)
    noises = np.concatenate([transmitted, forwarded], axis=1)
    together = sum(x.swapaxes(1, 2) @ x for _, x in _seen(symbol.length + lags, windows, symbol))
    noise = _by_subcarrier(_products(noises) * together, lags, symbol)
    return Reception.of(arrivals[wanted][0], arrivals["s0"][1] + arrivals["sc"][1], 1 + noise)


def _of_symbols(
    paths: Complex, lags: Indices, windows: Indices, symbol: Symbol
) -> tuple[Real, Real]:
    """The power of symbol 0 on its own subcarriers, and of all. `paths` is (draws, S, lags)."""
    (count, _), draws = symbol, len(paths)
    products = np.zeros((draws, len(lags), len(lags)), complex)
    own = np.zeros((draws, len(lags)), complex)
    for index, seen in _seen(lags, windows, symbol):
        # A sample and its copies in the prefix are one value.
        padded = np.pad(paths * seen, ((0, 0), (0, -symbol.length % count), (0, 0)))
        values = padded.reshape(draws, -1, count, len(lags)).sum(axis=1)
        products += _products(values)
        if index == 0:
            own = values.mean(axis=1)
    return squared(own @ symbol.turns(lags)), _by_subcarrier(products, lags, symbol)


def _seen(lags: Indices, windows: Indices, symbol: Symbol) -> Iterator[tuple[int, Real]]:
    """For each symbol that matters, 1 where a sample reaches the FFT at a lag: (draws, S, lags)."""
    count, period = symbol.subcarriers, 2 * symbol.length
    arrival = np.arange(symbol.length)[:, None] + lags - (windows + symbol.prefix)[:, None, None]
    for index in range(-(arrival.max() // period), (count - arrival.min()) // period + 1):
        place = arrival + index * period
        yield index, ((place >= 0) & (place < count)).astype(float)


def _products(paths: Complex) -> Complex:
    """Of each path with each other's conjugate, summed over independent values."""
    return paths.swapaxes(1, 2) @ paths.conj()


def _by_subcarrier(products: Complex, lags: Indices, symbol: Symbol) -> Real:
    turns = symbol.turns(lags)
    return (turns * (products @ turns.conj())).real.sum(axis=1) / symbol.subcarriers


def _cbs_power(link: Link, symbol: Symbol) -> Real:
    A, g = link.design.A, link.channels.g
    assert A is not None
    times = np.arange(symbol.length)[:, None] - np.arange(g.shape[-1])
    index, position = np.divmod(times, 2 * symbol.length)
    value = index * symbol.subcarriers + position % symbol.subcarriers
    value = np.where(position < symbol.length, value, np.nan)
    same = sum(row[:, None] == row for row in value) / symbol.length
    relayed = link.pbs_power * (_products(A @ g).real * same).sum(axis=(1, 2))
    return relayed + matrix_power(A * cbs_noise_amplitudes(link)[:, None]) + power(link.design.wc)
