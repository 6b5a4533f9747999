"""Noticing channels that are valid, but probably not what was meant."""

import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from linksim.basics.arrays import Complex, from_db, squared
from linksim.files.reading.paths import spell_path
from linksim.files.reading.tree import Found, Path
from linksim.scenario import ChannelKeys

_SIGNAL_LINKS = ("h0", "h0c", "hc0", "hc", "g")
_GAINS_IN_DB = (-300, -10)
_LOSSES_IN_DB = (30, 200)
# Fewer real values than this can all be negative by chance.
_CONVINCING_COUNT = 8
_FAINT_GAIN, _FAINT_SIGNAL = 1e-4, 1e-2
_LIKE_AN_ESTIMATE = re.compile(r"h_?(est|hat).*", re.IGNORECASE)


def doubts(arrays: Mapping[str, Complex], keys: ChannelKeys, power_db: float) -> Iterator[str]:
    present = {name: values for name, values in arrays.items() if values.any()}
    if names := _in_decibels(present):
        yield (
            f"the values of {', '.join(names)} look like dB, but are used as linear amplitudes. "
            "If they are gains in dB, convert them with 10^(x/20)."
        )
    gains = {name: squared(present[name]).mean() for name in _SIGNAL_LINKS if name in present}
    scaled = any(keys.links[name].gain_db or keys.links[name].distance for name in gains)
    strongest = max(gains.values(), default=1.0)
    if strongest < min(_FAINT_GAIN, _FAINT_SIGNAL / from_db(power_db)) and not scaled:
        yield (
            f"the links look like absolute path losses: the strongest has a mean power gain of "
            f"{strongest:.1e}. They are used as they are, against noise of power 1. Scale them, "
            "or make pbs_power_db and cbs_power_db the transmit powers over the noise power."
        )


def passed_over(found: Mapping[str, Found], unused: Iterable[Path]) -> Iterator[str]:
    if parts := [part for each in found.values() for part in each.passed_over]:
        yield f"not read: {', '.join(parts)}, since the array beside it is complex already."
    for path in unused if "H" in found and "H_estimate" not in found else ():
        if _LIKE_AN_ESTIMATE.fullmatch(name := str(path[-1])) and name.lower() != "h_estimate":
            yield (
                f"{spell_path(path)} is not read, so the CBS knows H exactly. If it is the CBS's "
                f'estimate, set channels.names.H_estimate = "{spell_path(path)}".'
            )


def _in_decibels(present: Mapping[str, Complex]) -> list[str]:
    real = {name: values.real for name, values in present.items() if not values.imag.any()}
    low, high = _GAINS_IN_DB
    gains = [name for name, x in real.items() if low < x.min() and x.max() <= 0]
    if any(np.median(real[name]) <= high for name in gains) and (
        len(gains) == len(real) or sum(real[name].size for name in gains) >= _CONVINCING_COUNT
    ):
        return gains
    low, high = _LOSSES_IN_DB
    losses = [name for name, x in real.items() if low <= x.min() and x.max() <= high]
    return losses if set(_SIGNAL_LINKS) <= set(losses) else []
