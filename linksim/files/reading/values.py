"""Loading the arrays that were found, with the draws first, if their size and values allow."""

import math
from collections.abc import Mapping

import numpy as np

from linksim.basics import limits
from linksim.basics.arrays import Complex
from linksim.errors import InputError
from linksim.files.reading.guards import require_draws, require_room
from linksim.files.reading.shapes import ArrayLayout, Placement, Sizes
from linksim.files.reading.tree import Found, Shape, squeezed

LARGEST = 1e15
"""Above this magnitude, the products in the formulas could overflow."""

_COMPLEX_BYTES = 16


def load(found: Mapping[str, Found], layout: ArrayLayout) -> dict[str, Complex]:
    """New C-contiguous arrays, each (draws, ...)."""
    sizes = layout.sizes
    if max(sizes.tx, sizes.rx) > limits.ANTENNAS:
        raise InputError(
            f"the arrays have {sizes.tx:,} transmit and {sizes.rx:,} receive antennas, and the "
            f"limit is {limits.ANTENNAS:,} of each. Keep fewer antennas."
        )
    require_draws(sizes.draws)
    elements = sum(math.prod(sizes.of_all(name, "first")) for name in found)
    last = () if layout.last_axis is None else (layout.last_axis,)
    require_room(_COMPLEX_BYTES * elements * math.prod(last), "the arrays")
    return {
        name: _draws_first(name, _checked(found[name]), sizes, placement, last)
        for name, placement in layout.placements.items()
    }


def _checked(found: Found) -> Complex:
    with np.errstate(all="ignore"):
        values = np.asarray(found.array.load(), np.complex128)
        usable = np.abs(values) <= LARGEST
    if usable.all():
        return values
    position = np.unravel_index(np.argmin(usable), values.shape)
    value = complex(values[position])
    where = ""
    if squeezed(values.shape):
        where = f" at ({', '.join(str(index + 1) for index in position)}), counting from 1"
        where += " with the draw first" * found.array.stacked
    raise InputError(f"{found.label} has {unusable(value)}{where}. {remedy(value)}")


def unusable(value: complex) -> str:
    if np.isfinite(value):
        return f"a value of magnitude {math.hypot(value.real, value.imag):.3g}"
    return "an Inf" if np.isinf(value) else "a NaN"


def remedy(value: complex) -> str:
    if np.isfinite(value):
        return f"The limit is {LARGEST:g}: give amplitudes relative to noise of power 1."
    return "Every value should be finite: correct it, or leave out that draw."


def _draws_first(
    name: str, values: Complex, sizes: Sizes, placement: Placement, last: Shape
) -> Complex:
    values = values.reshape(sizes.of_all(name, placement) + last)
    if placement == "last":
        values = np.moveaxis(values, -1 - len(last), 0)
    return np.broadcast_to(values, sizes.of_all(name, "first") + last).copy(order="C")
