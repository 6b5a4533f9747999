"""QAM's error rates on the subcarriers of a link that is linear from end to end."""

import numpy as np

from linksim.basics.arrays import Complex, Real, ratio, squared
from linksim.model import Link
from linksim.solver.ofdm.batches import batches
from linksim.solver.ofdm.reception import Received, Reception
from linksim.solver.ofdm.symbol_gains import Gains, TooManyGains, symbol_gains
from linksim.solver.predictions.prediction import Prediction
from linksim.solver.predictions.qam.constellation import QamAxis
from linksim.solver.predictions.qam.detector_inputs import NEGLIGIBLE_SHARE
from linksim.solver.predictions.qam.many_interferers import rates_among_many


def add_error_rates(link: Link, prediction: Prediction, heard: Received) -> None:
    """Means over the subcarriers."""
    axis = QamAxis(link.scenario.constellation_size)
    for user in ("pu", "cu"):
        copies = {name: each for name, each in heard.receptions.items() if name.startswith(user)}
        rates = _in_gaussian_noise(axis, heard.sinrs[user])
        bounds = np.zeros_like(rates)
        disturbed = np.any(
            [
                (x.interference > NEGLIGIBLE_SHARE * x.noise) & (x.wanted > 0)
                for x in copies.values()
            ],
            axis=0,
        )
        for draw in np.flatnonzero(disturbed.any(axis=1)).tolist():
            try:
                gains, noise = _estimates(link, draw, copies, "sc" if user == "cu" else "s0")
            except TooManyGains:
                rates[:, draw] = np.nan
                continue
            if user == "pu" and heard.shared is not None:
                first, second = (each.sinr[draw] for each in copies.values())
                noise += 2 * ratio(first * second, (first + second) ** 2) * heard.shared.noise[draw]
            for k in np.flatnonzero(disturbed[draw]):
                rates[:, draw, k], bounds[:, draw, k] = rates_among_many(axis, gains[k], noise[k])
        for name, rate, bound in zip((f"{user}_ser", f"{user}_ber"), rates, bounds, strict=True):
            prediction.values[name] = rate.mean(axis=-1)
            prediction.allow(name, bound.mean(axis=-1))


def _in_gaussian_noise(axis: QamAxis, sinrs: Real) -> Real:
    """SER and BER, (2, draws, N)."""
    rates = np.empty((2, *sinrs.shape))
    for rows in batches(np.arange(len(sinrs)), sinrs.shape[1] * len(axis.levels) ** 2):
        transitions = axis.transitions(sinrs[rows].ravel())
        found = axis.symbol_error_rate(transitions), axis.bit_error_rate(transitions)
        rates[:, rows] = np.reshape(found, (2, len(rows), -1))
    return rates


def _estimates(
    link: Link, draw: int, copies: dict[str, Reception], source: str
) -> tuple[Complex, Real]:
    """In each subcarrier's unbiased estimate: the gains of the other symbols, and the noise power.

    In HD the PU weights its two copies by their SINRs.
    """
    sinrs = {name: each.sinr[draw] for name, each in copies.items()}
    total = np.sum(list(sinrs.values()), axis=0)
    combined: Gains = {}
    noise = np.zeros_like(total)
    for name, copy in copies.items():
        gains = symbol_gains(link[[draw]], name)
        own = np.diag(gains[source, 0]) if (source, 0) in gains else np.zeros(len(total), complex)
        scale = np.asarray(own.conj() * ratio(sinrs[name], total * squared(own)), complex)
        noise += squared(scale) * copy.noise[draw]
        for symbol, matrix in gains.items():
            combined[symbol] = combined.get(symbol, 0) + scale[:, None] * matrix
    np.fill_diagonal(combined[source, 0], 0)
    return np.concatenate(list(combined.values()), axis=1), np.where(noise > 0, noise, 1e100)
