"""How often a DF relay fails to decode a codeword of D Gaussian symbols."""

import numpy as np

from linksim.arrays import Real


def block_error_rate(first_hop_sinr: Real, length: int, rate: float) -> Real:
    """P(information density < length·rate), for an SINR (linear) and a rate in bpcu.

    The density is D·ln(1+S1) + √(S1/(1+S1))·(G1 - G2), with G1 and G2 ~ Gamma(D).

    >>> block_error_rate(np.array([6.0]), 4, 2.0).round(4)
    array([0.1806])
    """
    sinr = np.maximum(first_hop_sinr, 1e-300)
    margin = length * (np.log1p(sinr) - rate * np.log(2)) / np.sqrt(sinr / (1 + sinr))
    tail = np.array([_gamma_difference_exceeds(abs(x), length) for x in margin])
    return np.where(margin >= 0, tail, 1 - tail)


def _gamma_difference_exceeds(margin: float, shape: int) -> float:
    """P(G2 - G1 > margin), exactly.

    Read each G as the time of a Poisson process's D-th arrival. The second process has a negative
    binomial number k of arrivals during G1, and the D - k that remain have to outlast the margin.
    """
    from scipy.special import gammaincc, gammaln

    k = np.arange(max(0, shape - 60 * int(np.sqrt(shape) + 1)), shape)
    log_chance = gammaln(shape + k) - gammaln(shape) - gammaln(k + 1) - (shape + k) * np.log(2)
    return float(np.exp(log_chance) @ gammaincc(shape - k, margin))
