"""From the arrays that were found to their layout, past any axis of parts or of subcarriers."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from linksim.errors import InputError
from linksim.files.reading import shapes, twins, wideband
from linksim.files.reading.shapes import Layout, Misfit
from linksim.files.reading.tree import Found
from linksim.scenario import ChannelKeys


class Expected(NamedTuple):
    """The antennas, where something other than the arrays' shapes settles them."""

    tx: int | None = None
    rx: int | None = None


def fitted(
    found: Mapping[str, Found],
    keys: ChannelKeys,
    subcarriers: int | None,
    antennas: Sequence[Expected],
) -> tuple[Mapping[str, Found], Layout]:
    """On the first of the antennas that fit. A matrix that looks transposed gets no second try."""
    for expected in antennas:
        layout_of = partial(_layout, keys=keys, subcarriers=subcarriers, expected=expected)
        joined = twins.paired_on_an_axis(found, keys.pairs, partial(shapes.fits, layout_of))
        try:
            return layout_of(joined)
        except Misfit as error:
            misfit = error
        if misfit.transposed:
            break
    if not keys.wideband:
        _refuse_further_axis(found, keys, expected)
    of_antennas = any(expected) and not isinstance(misfit, wideband.WrongLength)
    remedy = " Or set channels.tx_antennas and channels.rx_antennas." if of_antennas else ""
    raise InputError(f"{misfit}{remedy}")


def _layout(
    found: Mapping[str, Found], keys: ChannelKeys, subcarriers: int | None, expected: Expected
) -> tuple[Mapping[str, Found], Layout]:
    last = None
    if keys.wideband:
        found, last = wideband.set_aside(found, subcarriers if keys.wideband != "taps" else None)
    layout = shapes.fit(found, shapes.possible_sizes(found, *expected), keys.draws_axis)
    return found, replace(layout, last_axis=last)


def _refuse_further_axis(found: Mapping[str, Found], keys: ChannelKeys, expected: Expected) -> None:
    wide = keys.model_copy(update={"wideband": "taps"})
    with suppress(Misfit):
        length = wideband.set_aside(found, None)[1]
        if length > 1 and shapes.fits(lambda x: _layout(x, wide, None, expected), found):
            raise InputError(
                f"there is one more axis, of {length}, than flat channels have: "
                f"{shapes.all_shapes(found)}. To read it, set channels.wideband to subcarriers or "
                "taps, and ofdm.subcarriers. Or slice it away in channels.names, as in H(:,:,:,1)."
            )
