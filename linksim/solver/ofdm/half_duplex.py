"""A CBS that amplifies samples in HD.

It cuts off what arrives after its listening phase, so a sample's response depends on its place
in the symbol. Every source is timed by the PBS's phase: what the CBS sends comes S samples later.
"""

from collections.abc import Iterator

import numpy as np

from linksim.basics.arrays import Complex, Indices, Real, power, squared_frobenius_norm
from linksim.model import Link
from linksim.solver.ofdm.batches import batches
from linksim.solver.ofdm.reception import (
    CU,
    PU,
    PU_FIRST_PHASE,
    Received,
    Reception,
    Shared,
    cbs_noise_amplitudes,
    common_samples,
    transmit_noise_powers,
    windows_of,
)
from linksim.solver.ofdm.timing import OfdmSymbol


def receive(link: Link) -> Received:
    draws, rx, tx, taps = link.channels.H.shape
    size = 3 * taps * max((tx + rx) * OfdmSymbol.of(link.scenario).length, 3 * taps)
    parts = ((rows, _receive(link[rows])) for rows in batches(np.arange(draws), size))
    return Received.gathered(link, parts)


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


def _receive(link: Link) -> Received:
    channels, v, windows = link.channels, link.design.v, windows_of(link)
    symbol, lags = OfdmSymbol.of(link.scenario), np.arange(channels.h0.shape[-1])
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
    return Received(receptions, _cbs_power(link, symbol), _shared(link) if len(lags) > 1 else None)


def _shared(link: Link) -> Shared:
    symbol, from_cbs = OfdmSymbol.of(link.scenario), link.channels.hc0
    first, second = (windows_of(link)[:, column] for column in (PU_FIRST_PHASE, PU))
    sources = {
        source: _between(*paths, first, second, symbol)
        for source, paths in paths_to_a_user(link, from_cbs, link.channels.h0).items()
    }
    noise = _cbs_noise(link, from_cbs, first, second) + common_samples(link)
    return Shared.of(sources["s0"][0], sources["s0"][1] + sources["sc"][1], noise)


def paths_to_a_user(
    link: Link, from_cbs: Complex, from_pbs: Complex
) -> dict[str, tuple[Complex, Indices]]:
    """From each source: the gains (draws, S or 1, paths), and the paths' lags."""
    symbol, taps = OfdmSymbol.of(link.scenario), from_cbs.shape[-1]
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
    arrivals = {
        source: _of_symbols(*paths, windows, OfdmSymbol.of(link.scenario))
        for source, paths in paths_to_a_user(link, from_cbs, from_pbs).items()
    }
    noise = _cbs_noise(link, from_cbs, windows, windows).real
    return Reception.of(arrivals[wanted][0], arrivals["s0"][1] + arrivals["sc"][1], 1 + noise)


def _cbs_noise(link: Link, from_cbs: Complex, first: Indices, second: Indices) -> Complex:
    """Its covariance between the FFTs in two windows. Within one window, that is its power."""
    symbol, lags = OfdmSymbol.of(link.scenario), np.arange(from_cbs.shape[-1])
    transmitted = np.sqrt(transmit_noise_powers(link))[:, None, None] * from_cbs.conj()
    forwarded = cbs_noise_amplitudes(link)[:, :, None] * _forwarded(link, from_cbs)
    noises = np.concatenate([transmitted, forwarded], axis=1)
    one, other = (dict(_seen(symbol.length + lags, x, symbol)) for x in (first, second))
    together = sum(one[index].swapaxes(1, 2) @ other[index] for index in one if index in other)
    return _by_subcarrier(_products(noises) * together, lags, symbol)


def _of_symbols(
    paths: Complex, lags: Indices, windows: Indices, symbol: OfdmSymbol
) -> tuple[Real, Real]:
    """The power of symbol 0 on its own subcarriers, and of all. `paths` is (draws, S, lags)."""
    own, total = _between(paths, lags, windows, windows, symbol)
    return own.real, total.real


def _between(
    paths: Complex, lags: Indices, first: Indices, second: Indices, symbol: OfdmSymbol
) -> tuple[Complex, Complex]:
    """The same as covariances between the FFTs in two windows."""

    def values(windows: Indices) -> dict[int, Complex]:
        # A sample and its copies in the prefix are one value.
        padding = ((0, 0), (0, -symbol.length % symbol.subcarriers), (0, 0))
        shape = (len(paths), -1, symbol.subcarriers, len(lags))
        seen = _seen(lags, windows, symbol)
        return {index: np.pad(paths * x, padding).reshape(shape).sum(axis=1) for index, x in seen}

    one = values(first)
    other = one if second is first else values(second)
    products = np.zeros((len(paths), len(lags), len(lags)), complex)
    for index in sorted(one.keys() & other.keys()):
        products += one[index].swapaxes(1, 2) @ other[index].conj()
    nothing = np.zeros((len(paths), 1, len(lags)), complex)
    gains = [x.get(0, nothing).mean(axis=1) @ symbol.twiddles(lags) for x in (one, other)]
    return gains[0] * gains[1].conj(), _by_subcarrier(products, lags, symbol)


def _seen(lags: Indices, windows: Indices, symbol: OfdmSymbol) -> Iterator[tuple[int, Real]]:
    """For each symbol that matters, 1 where a sample reaches the FFT at a lag: (draws, S, lags)."""
    count, period = symbol.subcarriers, 2 * symbol.length
    arrival = np.arange(symbol.length)[:, None] + lags - (windows + symbol.prefix)[:, None, None]
    for index in range(-(arrival.max() // period), (count - arrival.min()) // period + 1):
        place = arrival + index * period
        yield index, ((place >= 0) & (place < count)).astype(float)


def _products(paths: Complex) -> Complex:
    """Of each path with each other's conjugate, summed over independent values."""
    return paths.swapaxes(1, 2) @ paths.conj()


def _by_subcarrier(products: Complex, lags: Indices, symbol: OfdmSymbol) -> Complex:
    turns = symbol.twiddles(lags)
    return (turns * (products @ turns.conj())).sum(axis=1) / symbol.subcarriers


def _cbs_power(link: Link, symbol: OfdmSymbol) -> Real:
    A, g = link.design.A, link.channels.g
    assert A is not None
    times = np.arange(symbol.length)[:, None] - np.arange(g.shape[-1])
    index, position = np.divmod(times, 2 * symbol.length)
    value = index * symbol.subcarriers + position % symbol.subcarriers
    value = np.where(position < symbol.length, value, np.nan)
    same = sum(row[:, None] == row for row in value) / symbol.length
    relayed = link.pbs_power * (_products(A @ g).real * same).sum(axis=(1, 2))
    return (
        relayed
        + squared_frobenius_norm(A * cbs_noise_amplitudes(link)[:, None])
        + power(link.design.wc)
    )
