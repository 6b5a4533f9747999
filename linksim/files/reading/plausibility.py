"""Noticing channels that are valid, but probably not in the units that linksim expects."""

from collections.abc import Iterator, Mapping

import numpy as np

from linksim.basics.arrays import Complex, squared

_SIGNAL_LINKS = ("h0", "h0c", "hc0", "hc", "g")
_GAINS_IN_DB = (-300, -10)
_LOSSES_IN_DB = (30, 200)
# Fewer real values than this can all be negative by chance.
_CONVINCING_COUNT = 8
_FAINT_GAIN = 1e-4


def doubts(arrays: Mapping[str, Complex]) -> Iterator[str]:
    present = {name: values for name, values in arrays.items() if values.any()}
    if names := _in_decibels(present):
        yield (
            f"the values of {', '.join(names)} look like dB, but are used as linear amplitudes. "
            "If they are gains in dB, convert them with 10^(x/20)."
        )
    gains = {name: squared(values).mean() for name, values in present.items()}
    strongest = max((gains[name] for name in _SIGNAL_LINKS if name in gains), default=1.0)
    if strongest < _FAINT_GAIN:
        yield (
            f"the links look like absolute path losses: the strongest has a mean power gain of "
            f"{strongest:.1e}. They are used as they are, against noise of power 1. Scale them, "
            "or make pbs_power_db and cbs_power_db the transmit powers over the noise power."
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
