"""A DF relay that decodes codewords of D Gaussian symbols.

A codeword fails if its information density, D·ln(1+S1) + λ·(G1 - G2), is below D·rate·ln 2. Here
λ = √(S1/(1+S1)), and G1 and G2 ~ Gamma(D).
"""

import numpy as np

from linksim.basics.arrays import Real


def block_error_rate(first_hop_sinr: Real, length: int, rate: float) -> Real:
    """For an SINR (linear), a length in symbols and a rate in bpcu.

    >>> block_error_rate(np.array([6.0]), 4, 2.0).round(4)
    array([0.1806])
    """
    margin, _ = _margin(first_hop_sinr, length, rate)
    return _falls_short(margin, length, length)


def surviving_power(first_hop_sinr: Real, length: int, rate: float) -> Real:
    """The share of the PBS's power that lies in decoded codewords. Strong ones fail less often.

    Up to a term of mean 0, a codeword's energy is ((1+λ)·G1 + (1-λ)·G2)/2, and weighting a Gamma
    variable by itself raises its shape by one.
    """
    margin, slope = _margin(first_hop_sinr, length, rate)
    with_first = (1 + slope) * _falls_short(margin, length + 1, length)
    with_second = (1 - slope) * _falls_short(margin, length, length + 1)
    return np.maximum(1 - (with_first + with_second) / 2, 0)


def _margin(first_hop_sinr: Real, length: int, rate: float) -> tuple[Real, Real]:
    """How far G2 may exceed G1; and λ."""
    sinr = np.maximum(first_hop_sinr, 1e-300)
    slope = np.sqrt(sinr / (1 + sinr))
    return length * (np.log1p(sinr) - rate * np.log(2)) / slope, slope


def _falls_short(margins: Real, first: int, second: int) -> Real:
    """P(G2 - G1 > margin), for G1 ~ Gamma(first) and G2 ~ Gamma(second)."""
    return np.array(
        [
            _outlasts(x, first, second) if x >= 0 else 1 - _outlasts(-x, second, first)
            for x in margins
        ]
    )


def _outlasts(margin: float, first: int, second: int) -> float:
    """The same for a margin of 0 or more, exactly.

    Read each G as an arrival time of a Poisson process. The second process has a negative binomial
    number k of arrivals during G1, and those that remain have to outlast the margin.
    """
    from scipy.special import gammaincc, gammaln

    k = np.arange(max(0, second - 60 * int(np.sqrt(second) + 1)), second)
    log_chance = gammaln(first + k) - gammaln(first) - gammaln(k + 1) - (first + k) * np.log(2)
    return float(np.exp(log_chance) @ gammaincc(second - k, margin))
