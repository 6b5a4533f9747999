"""The SINRs and the CBS's power, read from the linear system."""

import numpy as np

from linksim.basics.arrays import Level, Real, inner, power, ratio, squared
from linksim.model import Link
from linksim.solver.predictions.ageing import Ageing
from linksim.solver.predictions.linear import LinearLink, Observation


def linear_sinrs(link: Link, metered_power: Level = 1.0) -> dict[str, Real]:
    """SINRs and power (linear) for a CBS that amplifies, or decodes without fail.

    `metered_power` is that of the PBS's symbols in HD's first copy, over P0.
    """
    linear, ageing = LinearLink(link), Ageing(link)
    ages = bool(link.scenario.channels.doppler)
    radiated = linear.total_power(linear.radiated) if ages else 0.0
    pbs_power = 0.0 if link.half_duplex else link.pbs_power

    def user(observation: Observation, source: str, from_cbs: str, from_pbs: str) -> Real:
        wanted = linear.wanted_power(observation, source, delayed=source == "s0")
        unrelated = link.mean_gains[from_cbs] * radiated + link.mean_gains[from_pbs] * pbs_power
        return ageing.cbs_phase.sinr(wanted, linear.total_power(observation), unrelated)

    sinrs = {
        "pu_sinr": user(linear.pu, "s0", "hc0", "h0"),
        "cu_sinr": user(linear.cu, "sc", "hc", "h0c"),
        "cbs_power": linear.total_power(linear.output),
    }
    if link.half_duplex:
        sinrs["pu_sinr"] = ageing.combined(first_copy_sinr(link, metered_power), sinrs["pu_sinr"])
    if link.relays:
        wanted = linear.wanted_power(linear.first_hop, "s0", delayed=False)
        sinrs["first_hop_sinr"] = ratio(wanted, linear.total_power(linear.first_hop) - wanted)
    return sinrs


def decodable_sinr(link: Link, sinrs: dict[str, Real]) -> Real:
    """In DF the PU can get no more than the CBS did, unless nothing is relayed."""
    if not link.relays or link.design.w0 is None:
        return sinrs["pu_sinr"]
    limit = np.where(link.forwards, sinrs["first_hop_sinr"], np.inf)
    return np.minimum(sinrs["pu_sinr"], limit)


def first_copy_sinr(link: Link, metered_power: Level = 1.0) -> Real:
    """What the PU gets straight from the PBS in HD's first phase."""
    p0 = link.pbs_power * metered_power
    direct = p0 * squared(link.channels.h0)
    if not link.half_duplex:
        return np.zeros_like(direct)
    return Ageing(link).pbs_phase.sinr(direct, direct, link.mean_gains["h0"] * p0)


def dirty_paper_sinrs(link: Link) -> dict[str, Real]:
    channels, design, pt = link.channels, link.design, link.transmit_noise_power
    assert design.w0 is not None
    wanted = squared(np.sqrt(link.pbs_power) * channels.h0 + inner(channels.hc0, design.w0))
    pu_noise = 1 + squared(inner(channels.hc0, design.wc)) + pt * power(channels.hc0)
    return {
        "pu_sinr": wanted / pu_noise,
        "cu_sinr": squared(inner(channels.hc, design.wc)) / (1 + pt * power(channels.hc)),
        "cbs_power": power(design.w0) + power(design.wc),
    }
