"""A correlated Δt that misled a detecting CBS is still there when it forwards its decision.

With n the noise in the CBS's estimate, Δt[i] = carry·n[i-D] + an independent rest.
"""

from dataclasses import replace

import numpy as np

from linksim.basics.arrays import Complex, Real, inner, power, project, ratio, squared
from linksim.model import Link
from linksim.solver.predictions.ageing import Ageing
from linksim.solver.predictions.qam.constellation import QamAxis, gaussian_probability
from linksim.solver.predictions.sinrs import linear_sinrs


def has_common_noise(link: Link) -> bool:
    correlated = link.mode == "fd" and link.scenario.transmit_noise.correlation != 0
    return correlated and link.decodes_for_real


def carry(link: Link) -> Complex:
    """(draws, Nt)."""
    channels, v, pt = link.channels, link.design.v, link.transmit_noise_power
    assert v is not None
    leak = project(v, channels.H)
    noise = pt * power(leak) + np.einsum("...i,...i->...", squared(v), link.cbs_noise_powers)
    memory = link.scenario.transmit_noise.correlation**link.delay
    gain = np.sqrt(link.pbs_power) * inner(v, channels.g)
    return (memory * pt * gain / noise)[:, None] * leak.conj()


def users_sinrs(link: Link, first_hop_sinr: Real) -> dict[str, Real]:
    """Exact without a residual loop. The PU meters only the symbols that the CBS got right."""
    axis = QamAxis(link.scenario.constellation_size)
    deviation = np.sqrt(0.5 / np.maximum(first_hop_sinr, 1e-100))
    edges = ((axis.edges - axis.levels[:, None]) / deviation[:, None, None]).clip(-40, 40)
    density = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
    # Over each region (sent, decided) of one axis: the chance, E[n] and E[n² - deviation²].
    chances = gaussian_probability(edges[..., :-1], edges[..., 1:])
    means = -np.diff(density) * deviation[:, None, None]
    excesses = -np.diff(edges * density) * deviation[:, None, None] ** 2

    axes, right = 1 if axis.alone else 2, np.einsum("nii->n", chances)
    pu_overlap = axes * np.einsum("nii,i->n", means, axis.levels) / right
    pu_excess = axes * np.einsum("nii->n", excesses) / right
    cu_overlap = axes * means.mean(axis=1) @ axis.levels
    return {
        "pu_sinr": _sinr(link, "pu", axis.power_if_correct(chances), pu_overlap, pu_excess),
        "cu_sinr": _sinr(link, "cu", axis.decided_power(chances), cu_overlap, 0 * cu_overlap),
    }


def noise_given_decision(axis: QamAxis, sent: Real, decided: Real, sinr: float, at: Real) -> Real:
    """The quantiles `at` of n on one axis, between the edges of the level that was decided."""
    from scipy.special import ndtr, ndtri

    deviation, region = np.sqrt(0.5 / max(sinr, 1e-100)), np.searchsorted(axis.edges, decided)
    low, high = ((axis.edges[edge] - sent) / deviation for edge in (region - 1, region))
    sign, nearest = np.where(low > 0, -1, 1), np.where(low > 0, -high, low)
    chance = ndtr(nearest) + at * gaussian_probability(low, high)
    return sign * deviation * ndtri(chance.clip(1e-300, 1 - 1e-16))


def _sinr(link: Link, user: str, symbol_power: Real, overlap: Real, excess: Real) -> Real:
    """What of n goes with the relayed symbol joins its beam. The noise loses that, and gains."""
    assert link.design.w0 is not None
    carried, amplitude = carry(link), np.sqrt(symbol_power)
    beam = link.design.w0 * amplitude[:, None] + carried * (overlap / amplitude)[:, None]
    sinr = linear_sinrs(replace(link, design=replace(link.design, w0=beam)))[f"{user}_sinr"]

    path, memory = "hc0" if user == "pu" else "hc", Ageing(link).cbs_phase
    h = getattr(link.channels, path)
    heard = memory.mean_square * squared(inner(h, carried))
    heard += (1 - memory.mean_square) * link.mean_gains[path] * power(carried)
    wanted = memory.mean**2 * squared(inner(h, beam if user == "pu" else link.design.wc))
    return sinr / (1 + ratio(sinr, wanted) * heard * (excess - overlap**2 / symbol_power))
