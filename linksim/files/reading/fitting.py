"""From the arrays that were found to their layout, past any axis of parts or of subcarriers."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from linksim.basics import limits
from linksim.errors import InputError
from linksim.files.reading import shapes
from linksim.files.reading.pairs import paired_on_an_axis
from linksim.files.reading.shapes import AXES, ArrayLayout, Misfit
from linksim.files.reading.tree import Array, Found, Shape, spell, squeezed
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
) -> tuple[Mapping[str, Found], ArrayLayout]:
    """On the first of the antennas that fit. A matrix that looks transposed gets no second try."""
    for expected in antennas:
        layout_of = partial(_layout, keys=keys, subcarriers=subcarriers, expected=expected)
        joined = paired_on_an_axis(found, keys.pairs, partial(shapes.fits, layout_of))
        try:
            return layout_of(joined)
        except Misfit as error:
            misfit = error
        if misfit.transposed:
            break
    if not keys.wideband:
        _refuse_further_axis(found, keys, expected)
    of_antennas = any(expected) and not isinstance(misfit, WrongLength)
    remedy = " Or set channels.tx_antennas and channels.rx_antennas." if of_antennas else ""
    raise InputError(f"{misfit}{remedy}")


def _layout(
    found: Mapping[str, Found], keys: ChannelKeys, subcarriers: int | None, expected: Expected
) -> tuple[Mapping[str, Found], ArrayLayout]:
    last = None
    if keys.wideband:
        found, last = set_aside(found, subcarriers if keys.wideband != "taps" else None)
    layout = shapes.fit(found, shapes.possible_sizes(found, *expected), keys.draws_axis)
    return found, replace(layout, last_axis=last)


def _refuse_further_axis(found: Mapping[str, Found], keys: ChannelKeys, expected: Expected) -> None:
    wide = keys.model_copy(update={"wideband": "taps"})
    with suppress(Misfit):
        length = set_aside(found, None)[1]
        if length > 1 and shapes.fits(lambda x: _layout(x, wide, None, expected), found):
            raise InputError(
                f"there is one more axis, of {length}, than flat channels have: "
                f"{shapes.all_shapes(found)}. To read it, set channels.wideband to subcarriers or "
                "taps, and ofdm.subcarriers. Or slice it away in channels.names, as in H(:,:,:,1)."
            )


class WrongLength(Misfit):
    """No number of antennas would mend it."""


def set_aside(found: Mapping[str, Found], subcarriers: int | None) -> tuple[dict[str, Found], int]:
    """The arrays, with shapes that leave out that axis; and its length. None asks for taps."""
    if all(_has_flat_rows(name, each.array) for name, each in found.items()):
        found = {name: replace(each, array=_rows_last(each.array)) for name, each in found.items()}
    length = subcarriers or _taps([each.array.shape for each in found.values()])
    flat = {}
    for name, each in found.items():
        shape = each.array.shape
        while length > 1 and shape[-1:] == (1,):
            shape = shape[:-1]
        if length > 1 and (shape[-1:] != (length,) or len(shape) <= each.array.stacked):
            wanted = (
                f"the {length} subcarriers of ofdm.subcarriers. Change that key, or the arrays"
                if subcarriers
                else f"{length} taps, as another array's does. Pad the shorter ones with zeros"
            )
            raise WrongLength(
                f"{each.label} is {spell(shape)}, but its last axis should hold {wanted}."
            )
        flat[name] = replace(each, array=replace(each.array, shape=shape[:-1]))
    if length > limits.TAPS:
        raise WrongLength(
            f"there are {length:,} taps, and the limit is {limits.TAPS:,}. Keep fewer."
        )
    return flat, length


def _has_flat_rows(name: str, array: Array) -> bool:
    """Then a table's rows, or a network analyser's points, are the subcarriers or the taps."""
    return array.stacked and len(squeezed(array.shape[1:])) <= len(AXES[name])


def _rows_last(array: Array) -> Array:
    return Array((*array.shape[1:], array.shape[0]), lambda: np.moveaxis(array.load(), 0, -1))


def _taps(shapes: list[Shape]) -> int:
    # MATLAB's column has a last axis of 1 that means nothing, but no larger array of its does.
    if all(shape[-1:] == (1,) for shape in shapes) and max(map(len, shapes)) > 2:
        return 1
    return max((1, *squeezed(shape))[-1] for shape in shapes)
