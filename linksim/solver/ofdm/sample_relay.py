"""A CBS that amplifies sample by sample in FD, or that does not relay: a set of fixed filters.

With A = F·V, the state x = V·r̂ obeys x(z) = (I - z^-D·V·E(z)·F)⁻¹·V·(g s0 + E wc sc + H Δt + nR).
"""

from collections.abc import Iterator

import numpy as np

from linksim.basics.arrays import Complex, Indices, Real, squared
from linksim.model import Link
from linksim.solver.ofdm import filtered
from linksim.solver.ofdm.batches import alike, batches, rounded_up
from linksim.solver.ofdm.poles import factors, residual_loop
from linksim.solver.ofdm.reception import (
    CU,
    PU,
    Received,
    Reception,
    cbs_noise_amplitudes,
    transmit_noise_powers,
    windows_of,
)
from linksim.solver.ofdm.timing import OfdmSymbol, ShortenedDelay, relay_lag, round_trips

LONGEST_RESPONSE = 2**20
"""Samples for which echoes are followed. A loop that rings longer has no prediction."""

# The sources, side by side: s0, sc, then Δt on each antenna and the noise of each receiver.
S0, SC, NOISES = 0, 1, slice(2, None)


class Filters:
    """Frequency responses from the sources at unit power, (draws, outputs, sources, points)."""

    def __init__(self, link: Link, short: ShortenedDelay, points: int) -> None:
        self.link, self.short, self.points = link, short, points
        channels, design = link.channels, link.design
        (draws, rx, tx, taps), grid = channels.H.shape, np.arange(points)
        circle = np.exp(-2j * np.pi * grid / points)
        self._twiddles = circle[np.outer(np.arange(taps), grid) % points]

        # Taps from the sources to the CBS's outputs and inputs, without anything relayed.
        self._radiated = np.zeros((draws, tx, 2 + tx + rx), complex)
        self._radiated[:, :, SC] = design.wc
        noise = np.sqrt(transmit_noise_powers(link))[:, None, None]
        self._radiated[:, :, 2 : 2 + tx] = noise * np.eye(tx)
        E = residual_loop(link)
        self._residual = np.zeros_like(channels.H) if E is None else E
        self._heard = np.zeros((draws, rx, 2 + tx + rx, taps), complex)
        self._heard[:, :, S0] = np.sqrt(link.pbs_power) * channels.g
        self._heard[:, :, SC] = np.einsum("nrtl,nt->nrl", self._residual, design.wc)
        self._heard[:, :, 2 : 2 + tx] = noise[..., None] * channels.H
        self._heard[:, :, 2 + tx :, 0] = cbs_noise_amplitudes(link)[:, :, None] * np.eye(rx)

        A = design.A if link.relays and design.A is not None else np.zeros((draws, tx, rx), complex)
        self._F, V = factors(A)
        delayed = circle[short.delay * grid % points]
        self._state = self._response(np.einsum("nir,nrsl->nisl", V, self._heard)) * delayed
        if E is not None:
            loop = self._response(np.einsum("nir,nrtl,ntj->nijl", V, E, self._F)) * delayed
            self._state = _recirculated(loop, self._state)

    def at_user(self, from_cbs: Complex, from_pbs: Complex) -> Complex:
        direct = np.einsum("ntl,nts->nsl", from_cbs.conj(), self._radiated)
        direct[:, S0] = np.sqrt(self.link.pbs_power) * from_pbs
        return self._with_relayed(direct, from_cbs.conj())

    def at_combiner(self, v: Complex) -> Complex:
        direct = np.einsum("nr,nrsl->nsl", v.conj(), self._heard)
        return self._with_relayed(direct, np.einsum("nr,nrtl->ntl", v.conj(), self._residual))

    def output_spectra(self) -> Real:
        """‖u‖² from each source. The columns of F are orthogonal."""
        F, wc = self._F, self.link.design.wc
        spectra = np.einsum("ni,nisf->nsf", squared(F).sum(axis=1), squared(self._state))
        meeting = np.einsum("nt,nti->ni", wc.conj(), F)[:, :, None] * self._state[:, :, SC]
        spectra[:, SC] += squared(wc).sum(axis=1)[:, None] + 2 * meeting.real.sum(axis=1)
        return spectra

    def _with_relayed(self, direct: Complex, from_antennas: Complex) -> Complex:
        from_state = self._response(np.einsum("ntl,nti->nil", from_antennas, self._F))
        return self._response(direct) + np.einsum("nif,nisf->nsf", from_state, self._state)

    def _response(self, taps: Complex) -> Complex:
        return (taps.reshape(-1, taps.shape[-1]) @ self._twiddles).reshape(*taps.shape[:-1], -1)


def filter_batches(link: Link, loop_gain: Real) -> Iterator[tuple[Indices, Filters]]:
    """Of the draws whose loop dies away in time."""
    symbol, (draws, rx, tx, taps) = OfdmSymbol.of(link.scenario), link.channels.H.shape
    trips = np.zeros(draws, np.intp)
    if link.design.A is not None and residual_loop(link) is not None:
        trips = rounded_up(round_trips(loop_gain, rx))
    for group in alike(np.flatnonzero(loop_gain < 1), trips):
        count = int(trips[group[0]])
        short = ShortenedDelay.of(relay_lag(link), (count + 2) * (taps - 1), symbol)
        length = (count + 1) * short.delay + (min(count, rx + 2) + 2) * taps
        if short.delay < short.actual:  # the poles of the shorter loop are not quite the same
            length += count * (taps - 1)
        points = int(rounded_up(np.array(length + 2 * symbol.length)))
        if points <= LONGEST_RESPONSE:
            for rows in batches(group, points * max(2 + tx + rx, taps // len(group))):
                yield rows, Filters(link[rows], short, points)


def receive(link: Link, loop_gain: Real) -> Received:
    parts = ((rows, _receive(filters)) for rows, filters in filter_batches(link, loop_gain))
    return Received.gathered(link, parts)


def _receive(filters: Filters) -> Received:
    link, symbol = filters.link, OfdmSymbol.of(filters.link.scenario)
    channels, windows = link.channels, filters.short.shorten(windows_of(link))
    sent_at = {S0: 0, SC: filters.short.delay}

    def reception(responses: Complex, source: int, window: Indices, own_noise: float) -> Reception:
        s0, sc = (
            filtered.symbol_powers(responses[:, each], window + sent_at[source] - start, symbol)
            for each, start in sent_at.items()
        )
        noise = filtered.noise_powers(squared(responses[:, NOISES]).sum(axis=1), symbol)
        wanted = filtered.wanted_powers(responses[:, source], window, symbol)
        return Reception.of(wanted, s0 + sc, noise + own_noise)

    receptions = {
        "pu": reception(filters.at_user(channels.hc0, channels.h0), S0, windows[:, PU], 1),
        "cu": reception(filters.at_user(channels.hc, channels.h0c), SC, windows[:, CU], 1),
    }
    if link.relays:
        assert link.design.v is not None
        behind_prefix = np.zeros(len(windows), np.intp)
        receptions["first_hop"] = reception(
            filters.at_combiner(link.design.v), S0, behind_prefix, 0
        )
    return Received(receptions, _output_power(filters))


def output_power(link: Link, loop_gain: Real) -> Real:
    powers = np.full(len(loop_gain), np.nan)
    for rows, filters in filter_batches(link, loop_gain):
        powers[rows] = _output_power(filters)
    return powers


def _output_power(filters: Filters) -> Real:
    spectra, symbol = filters.output_spectra(), OfdmSymbol.of(filters.link.scenario)
    spectra[:, [S0, SC]] *= filtered.symbol_spectrum(filters.points, symbol)
    return spectra.sum(axis=1).mean(axis=-1)


def _recirculated(loop: Complex, inputs: Complex) -> Complex:
    """(I - loop)⁻¹·inputs at each frequency."""
    if loop.shape[1] == 1:
        return inputs * (1 / (1 - loop))
    opened = np.eye(loop.shape[1]) - np.moveaxis(loop, -1, 1)
    return np.moveaxis(np.linalg.solve(opened, np.moveaxis(inputs, -1, 1)), 1, -1).astype(complex)
