"""The paper's predictions where they differ from the corrected ones. See docs/errata.md."""

import numpy as np

from linksim.basics.arrays import Real, power, squared
from linksim.model import Link
from linksim.solver.predictions.budget import predict_budget


def as_printed(link: Link, sinrs: dict[str, Real]) -> tuple[dict[str, Real], Real | None]:
    """The SINRs that the paper prints instead, and the SINR behind its PU rate if that differs."""
    p0, channels = link.pbs_power, link.channels
    if link.mode == "orthogonal":  # (52)
        terms = predict_budget(link)["cu"]
        return {"cu_sinr": terms["wanted"] / (1 + terms["transmit_noise"])}, None
    if link.design.w0 is None:
        return {}, None
    first_hop = p0 * power(channels.g)
    if link.half_duplex:  # (9)
        direct = p0 * squared(channels.h0)
        return {}, direct + np.minimum(first_hop, sinrs["pu_sinr"] - direct)
    pu_sinr = p0 * sinrs["pu_sinr"]  # (24), (25)
    return {"pu_sinr": pu_sinr, "first_hop_sinr": first_hop}, np.minimum(first_hop, pu_sinr)
