"""The last axis of a wideband array, which holds its subcarriers or its taps."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from linksim.basics import limits
from linksim.files.reading.shapes import AXES, Misfit
from linksim.files.reading.tree import Array, Found, Shape, spell, squeezed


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
