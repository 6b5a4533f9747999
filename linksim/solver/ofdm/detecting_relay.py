"""A CBS that detects QAM on each subcarrier, and forwards its decisions.

While every path lies within the prefix, each subcarrier is a flat link. With leakage, the CBS's
errors are bound up with the symbols that leak at the users, and nothing is predicted there.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from linksim.basics.arrays import Flags, Real
from linksim.model import Channels, Design, Link, Multipath
from linksim.scenario.tables import Ofdm
from linksim.solver.ofdm.beamforming import as_rows
from linksim.solver.ofdm.poles import residual_loop
from linksim.solver.ofdm.reception import CU, PU, PU_FIRST_PHASE, Received, windows_of
from linksim.solver.ofdm.timing import OfdmSymbol, relay_lag
from linksim.solver.predictions.prediction import Prediction
from linksim.solver.predictions.qam.error_rates import detect


def add_decisions(
    link: Link, prediction: Prediction, sinrs: dict[str, Real], receive: Callable[[Link], Received]
) -> None:
    """`sinrs` are those of a faultless CBS, (draws, N), and become those of this one."""
    shape, w0 = sinrs["pu"].shape, link.design.w0
    assert w0 is not None
    known = {x: np.where(_is_flat(link, x), 1, np.nan) for x in ("pu", "cu", "first_hop")}
    flat = {f"{name}_sinr": (known[name][:, None] * x).ravel() for name, x in sinrs.items()}
    rates, _, relay = detect(_subcarriers(link), flat)
    decided_power = np.nan_to_num(relay["decided_power"], nan=1).reshape(shape)
    weakened = replace(link.design, w0=w0 * np.sqrt(decided_power)[:, None])
    heard = receive(replace(link, design=weakened))

    settled = np.isfinite(relay["decided_power"]).reshape(shape).all(axis=1)
    known = {name: np.where(settled, x, np.nan) for name, x in known.items()}
    for name, rate in rates.items():
        prediction.values[name] = known[name[:2]] * rate.reshape(shape).mean(axis=1)
    prediction.values["cbs_power"] = known["first_hop"] * heard.cbs_power
    # The PU's SINR is metered on the symbols that the CBS got right.
    sinrs["pu"] = known["pu"][:, None] * sinrs["pu"] * relay["power_if_correct"].reshape(shape)
    sinrs["cu"] = known["cu"][:, None] * heard.receptions["cu"].sinr
    if residual_loop(link) is not None:
        sinrs["first_hop"] = known["first_hop"][:, None] * heard.receptions["first_hop"].sinr


def _is_flat(link: Link, receiver: str) -> Flags:
    """Whether every path to the CBS, and on to the receiver, falls within the prefix."""
    channels, windows, lag = link.channels, windows_of(link), relay_lag(link)
    paths = [(channels.g, 0 * windows[:, PU])]
    if (residual := residual_loop(link)) is not None:
        paths.append((residual, 0 * windows[:, PU]))
    if receiver == "pu":
        late = windows[:, PU] - lag
        first = windows[:, PU_FIRST_PHASE] if link.half_duplex else late
        paths += [(channels.hc0, late), (channels.h0, first)]
    if receiver == "cu":
        paths += [(channels.hc, windows[:, CU]), (channels.h0c, windows[:, CU])]
    flat, prefix = np.ones(len(windows), bool), OfdmSymbol.of(link.scenario).prefix
    for taps, window in paths:
        present = taps.reshape(len(taps), -1, taps.shape[-1]).any(axis=1)
        lateness = np.arange(taps.shape[-1]) - window[:, None]
        flat &= ~np.any(present & ((lateness < 0) | (lateness > prefix)), axis=1)
    return flat


def _subcarriers(link: Link) -> Link:
    """A flat link for each subcarrier of each draw."""
    count, design = OfdmSymbol.of(link.scenario).subcarriers, link.design
    responses = Multipath.of(link.channels).responses(count)
    arrays: dict[str, Any] = {
        name: as_rows(x) if name in ("w0", "wc", "v") else np.repeat(x, count, axis=0)
        for name, x in design.arrays.items()
    }
    channels = Channels(**{name: as_rows(x) for name, x in responses.items()})
    rows = replace(link, channels=channels, design=Design(**arrays))
    return rows.changed(ofdm=Ofdm(), delay=1)
