"""Real arrays whose other half may lie beside them, with no name to say so. linksim asks."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from linksim.errors import InputError
from linksim.files.reading import joining, paths
from linksim.files.reading.shapes import AXES
from linksim.files.reading.tree import Found, Struct, squeezed


def refuse_twins(root: Struct, found: Mapping[str, Found], pairs: str | None) -> None:
    """An unused real array beside a real one of its shape could be its other part."""
    used = {paths.fields_of(path) for each in found.values() for path in each.paths}
    for each in () if pairs == joining.UNPAIRED else found.values():
        for twin in _twins(root, each):
            if paths.fields_of(twin.paths[0]) not in used and _both_real(each, twin):
                raise InputError(
                    f"{each.origin} is real, and so is {twin.origin}, which has its shape and is "
                    f"not read. If they are two parts, name them {each.name}_re and "
                    f'{each.name}_im, or for channels set channels.names.{each.name}="{each.origin}'
                    f', {twin.origin}". If not, set channels.pairs={joining.UNPAIRED}.'
                )


def paired_on_an_axis(
    found: Mapping[str, Found], pairs: str | None, fits: Callable[[Mapping[str, Found]], bool]
) -> Mapping[str, Found]:
    """Joined, if all are real, and fit together without an axis of 2 that they share."""
    for place in () if pairs == joining.UNPAIRED else (-1, 0, 1):
        axes = {name: _axis_of_two(each, place) for name, each in found.items()}
        if None in axes.values():
            continue
        joined = {
            name: joining.pair(*joining.halves(found[name], axis or 0), pairs or "re-im")
            for name, axis in axes.items()
        }
        if fits(joined) and all(each.array.is_real() for each in found.values()):
            if pairs is None:
                which = ("first", "second", "last")[place]
                raise joining.question(f"the values are real, and in pairs along the {which} axis")
            return joined
    return found


def _axis_of_two(found: Found, place: int) -> int | None:
    shape = found.array.shape
    axes = [axis for axis, length in enumerate(shape) if length > 1 and axis >= found.array.stacked]
    return axes[place] if -len(axes) <= place < len(axes) and shape[axes[place]] == 2 else None


def _twins(root: Struct, found: Found) -> Iterator[Found]:
    """One number is like any other, so there the names have to be alike too."""
    parent, field, indices = paths.last_field(found.paths[0])
    struct, shape = paths.struct_at(root, parent), squeezed(found.array.shape)
    for name in struct.names if struct and len(found.paths) == 1 else ():
        if name not in AXES and (math.prod(shape) > 1 or _alike(field, name)):
            with suppress(InputError):  # it holds no numbers
                twin = paths.found_at(root, (*parent, name, *indices), found.name)
                if squeezed(twin.array.shape) == shape:
                    yield twin


def _alike(name: str, other: str) -> bool:
    longer = re.fullmatch(rf"{re.escape(name)}(.|[\W_].*)", other, re.IGNORECASE)
    return bool(longer) or (len(name) > 2 and name[:-1] == other[:-1])


def _both_real(found: Found, twin: Found) -> bool:
    return found.array.is_real() and twin.array.is_real() and bool(found.array.load().any())
