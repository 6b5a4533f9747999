"""Two real arrays as one complex array. What their names leave open, `channels.pairs` settles."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.basics.arrays import Complex
from linksim.errors import InputError
from linksim.files.reading import paths
from linksim.files.reading.parts import LEFT, RIGHT, WHOLE
from linksim.files.reading.shapes import AXES
from linksim.files.reading.tree import Array, Found, Struct, from_parts, spell, squeezed

UNPAIRED = "unpaired"
FORMS = ("re-im", "mag-deg", "mag-rad", "db-deg", "db-rad")

# What each part could be, with those first that say most.
_FIRST = {"re": "re", "mag": "mag", "db": "db", WHOLE: "re mag db", LEFT: "re mag db"}
_SECOND = {"im": "im", "deg": "deg", "rad": "rad", "phase": "deg rad", RIGHT: "im deg rad"}


def joined(parts: Mapping[str, Found], pairs: str | None) -> Found:
    """The array that the parts make up. A whole one that is complex needs no others."""
    whole = parts.get(WHOLE) or parts.get(LEFT)
    seconds = [parts[part].origin for part in _SECOND if part in parts]
    if whole and (not seconds or pairs == UNPAIRED):
        return whole
    if whole and WHOLE in parts and not whole.array.is_real():
        return replace(whole, passed_over=tuple(seconds))
    for first, second in ((a, b) for a in _FIRST for b in _SECOND if a in parts and b in parts):
        forms = [f"{a}-{b}" for a in _FIRST[first].split() for b in _SECOND[second].split()]
        if forms := [form for form in forms if form in FORMS]:
            a, b = parts[first], parts[second]
            if len(forms) > 1 and pairs not in forms:
                raise question(f"{a.origin} and {b.origin} look like a pair", forms, bool(whole))
            return pair(a, b, pairs if pairs and pairs in forms else forms[0])
    raise InputError(
        f"{' and '.join(x.origin for x in parts.values())} don't make a complex array. Give real "
        "and imaginary parts, or a magnitude or dB with a phase."
    )


def question(doubt: str, forms: Collection[str] = FORMS, or_unpaired: bool = True) -> InputError:
    otherwise = f" If they are not parts of complex values, set channels.pairs={UNPAIRED}."
    choice = f"channels.pairs={' or '.join(forms)}"
    return InputError(f"{doubt}. Say what they hold: {choice}.{otherwise * or_unpaired}")


def pair(first: Found, second: Found, form: str) -> Found:
    a, b, origin = first.array, second.array, f"{first.origin} and {second.origin}"
    if squeezed(a.shape) != squeezed(b.shape):
        raise InputError(
            f"{first.origin} is {spell(a.shape)}, but its other part, {second.origin}, is "
            f"{spell(b.shape)}. Give both the same shape."
        )
    array = replace(a, load=lambda: _complex(a.load(), b.load().reshape(a.shape), form, origin))
    return Found(first.name, f"{origin} as {form}", array, first.paths + second.paths)


def halves(found: Found, axis: int) -> tuple[Found, Found]:
    """The two sides of an axis of length 2."""
    whole: Array = found.array
    shape = whole.shape[:axis] + whole.shape[axis + 1 :]

    def half(side: int) -> Found:
        index = [str(side + 1) if at == axis else ":" for at in range(len(whole.shape))]
        array = Array(shape, lambda: np.asarray(whole.load().take(side, axis)), whole.stacked)
        return replace(found, origin=f"{found.origin}({','.join(index)})", array=array)

    return half(0), half(1)


def _complex(first: NDArray[Any], second: NDArray[Any], form: str, origin: str) -> Complex:
    if first.imag.any() or second.imag.any():
        raise InputError(f"{origin} are two parts, so both should be real. Keep one complex array.")
    a, b = first.real.astype(float), second.real.astype(float)
    size, angle = form.split("-")
    if size == "re":
        return from_parts(a, b)
    if size == "mag" and (a < 0).any():
        raise InputError(f"{origin} have a negative magnitude. If it is in dB, name it so: _db.")
    magnitude = a if size == "mag" else 10 ** (a / 20)
    return magnitude * np.exp(1j * (np.radians(b) if angle == "deg" else b))


def refuse_twins(root: Struct, found: Mapping[str, Found], pairs: str | None) -> None:
    """An unused real array beside a real one of its shape could be its other part."""
    used = {paths.fields_of(path) for each in found.values() for path in each.paths}
    for each in () if pairs == UNPAIRED else found.values():
        for twin in _twins(root, each):
            if paths.fields_of(twin.paths[0]) not in used and _both_real(each, twin):
                raise InputError(
                    f"{each.origin} is real, and so is {twin.origin}, which has its shape and is "
                    f"not read. If they are two parts, name them {each.name}_re and "
                    f'{each.name}_im, or for channels set channels.names.{each.name}="{each.origin}'
                    f', {twin.origin}". If not, set channels.pairs={UNPAIRED}.'
                )


def paired_on_an_axis(
    found: Mapping[str, Found], pairs: str | None, fits: Callable[[Mapping[str, Found]], bool]
) -> Mapping[str, Found]:
    """Joined, if all are real, and fit together without an axis of 2 that they share."""
    for place in () if pairs == UNPAIRED else (-1, 0, 1):
        axes = {name: _axis_of_two(each, place) for name, each in found.items()}
        if None in axes.values():
            continue
        joined = {
            name: pair(*halves(found[name], axis or 0), pairs or "re-im")
            for name, axis in axes.items()
        }
        if fits(joined) and all(each.array.is_real() for each in found.values()):
            if pairs is None:
                which = ("first", "second", "last")[place]
                raise question(f"the values are real, and in pairs along the {which} axis")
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
