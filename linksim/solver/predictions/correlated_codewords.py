"""Codewords whose symbols, or whose noise at the CBS, are correlated in time. No residual loop.

The information density is a quadratic form in the codeword and its noise. In the form's eigenbasis
it is Σ λ·|ξ|², with independent ξ ~ CN(0, 1), and survival changes only the mean of each |ξ|².
"""

import numpy as np

from linksim.basics.arrays import Complex, Real, inner, power, project, ratio, squared
from linksim.model import Link

LONGEST = 512
"""Of a codeword. The work grows with the cube."""
_STEP, _CONTOUR_END = 0.05, 20


def correlated_decoding(link: Link, first_hop_sinr: float, rate: float) -> dict[str, float]:
    """Of one draw: `failures` and `surviving_power`, and in FD the users' SINRs."""
    from scipy.linalg import block_diag

    scenario, channels, design, length = link.scenario, link.channels, link.design, link.delay
    assert design.v is not None
    assert design.w0 is not None
    pt = 0.0 if link.half_duplex else link.transmit_noise_power
    leak = project(design.v, channels.H)
    noise = pt * power(leak) + squared(design.v) @ link.cbs_noise_powers
    a, b = scenario.pbs_correlation, scenario.transmit_noise.correlation
    lags = np.arange(length)[:, None] - np.arange(length)
    coloured = pt * power(leak) / noise
    covariance = block_diag(
        a ** abs(lags), coloured * b ** abs(lags) + (1 - coloured) * (lags == 0)
    )

    sinr = max(first_hop_sinr, 1e-100)
    form = np.kron([[sinr, np.sqrt(sinr)], [np.sqrt(sinr), -sinr]], np.eye(length)) / (1 + sinr)
    root = np.linalg.cholesky(covariance)
    eigenvalues, basis = np.linalg.eigh(root.T @ form @ root)
    failures, lost = _below(eigenvalues, length * (rate * np.log(2) - np.log1p(sinr)))
    symbols = (root @ basis)[:length]
    surviving = max(float((symbols**2 @ (1 - lost)).mean()), 0)
    found = {"failures": failures, "surviving_power": surviving}
    if link.half_duplex:
        return found

    to_modes, phase = np.linalg.solve(root.T, basis), np.angle(inner(design.v, channels.g))

    def beside(from_pbs: Complex, from_cbs: Complex) -> tuple[float, Complex, float]:
        """Of the direct link, Δt and the noise, while a codeword that survived is relayed.

        Their mean power, their correlation with the codeword, and the power that survival adds.
        """
        direct = np.sqrt(link.pbs_power) * from_pbs
        common = pt * (leak @ from_cbs).conj() * np.exp(1j * phase) / np.sqrt(noise)
        modes = np.hstack([direct * a ** (length + lags), common * b ** (length + lags)]) @ to_modes
        mean_power = float(squared(direct) + pt * power(from_cbs) + 1)
        excess = (squared(modes) @ (failures - lost)).mean()
        return mean_power, ((modes * symbols) @ (1 - lost)).mean(), excess

    others, overlap, excess = beside(channels.h0, channels.hc0)
    others = (1 - failures) * (others + float(squared(inner(channels.hc0, design.wc)))) + excess
    wanted = squared(inner(channels.hc0, design.w0) * surviving + overlap)
    found["pu_sinr"] = float(ratio(wanted, surviving * others - squared(overlap)))

    others, overlap, _ = beside(channels.h0c, channels.hc)
    relayed = inner(channels.hc, design.w0)
    others += float(squared(relayed) * surviving + 2 * (relayed.conj() * overlap).real)
    return found | {"cu_sinr": float(squared(inner(channels.hc, design.wc)) / others)}


def _below(eigenvalues: Real, level: float) -> tuple[float, Real]:
    """The chance that Σ λ·|ξ|² is below the level, and the part of each mean |ξ|² that lies there.

    It inverts the moment generating function on a hyperbola through the saddle point, which gives
    the tail that lies away from the mean of 0.
    """
    from scipy.optimize import brentq

    side = 1 if level > 0 else -1
    scale = (side * eigenvalues).max()
    weights, level = side * eigenvalues / scale, side * level / scale

    def slope(z: float) -> float:
        return (weights / (1 - z * weights)).sum() - level - 1 / z

    tail, parts = 0.0, np.zeros_like(weights)
    if slope(last := 1 - 1e-12) > 0:
        saddle = brentq(slope, 1e-12, last)
        width = (((weights / (1 - saddle * weights)) ** 2).sum() + saddle**-2) ** -0.5
        u = np.arange(_STEP / 2, _CONTOUR_END, _STEP)
        z = saddle + width * ((np.cosh(u) - 1) / 2 + 1j * np.sinh(u))
        factors = 1 - z[:, None] * weights
        steps = _STEP * width * (np.sinh(u) / 2 + 1j * np.cosh(u))
        terms = np.exp(-np.log(factors).sum(axis=1) - z * level) / z * steps / np.pi
        tail, parts = terms.sum().imag, (terms @ (1 / factors)).imag
    return (tail, parts) if side < 0 else (1 - tail, 1 - parts)
