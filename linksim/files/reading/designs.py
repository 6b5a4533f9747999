"""A user's own beamformers, from a file or from arrays."""

import logging
import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from linksim.errors import InputError, InputWarning
from linksim.files.reading import finding, formats, shapes, values
from linksim.files.reading.fitting import set_aside
from linksim.files.reading.formats import in_memory
from linksim.files.reading.inventory import unused
from linksim.files.reading.pairs import paired_on_an_axis, refuse_twins
from linksim.files.reading.reading import LoadedArrays
from linksim.files.reading.shapes import ArrayLayout, Sizes
from linksim.files.reading.tree import Found, Struct
from linksim.model import Design

_RELAY_ARRAY = {"af": "A", "df": "w0"}
_BEAMFORMERS = ("wc", "A", "w0", "v")
_FILLED_IN = {field.name for field in fields(Design)} - set(_BEAMFORMERS)


def read_design(
    path: str,
    protocol: str,
    draws: int,
    tx: int,
    rx: int,
    draws_axis: str | None,
    subcarriers: int | None = None,
    pairs: str | None = None,
) -> Design:
    """wc (draws, Nt), with A (draws, Nt, Nr) for AF or w0 (draws, Nt) for DF, and maybe v.

    A plain relay's has no wc. With `subcarriers`, each may have one more last axis of that length.
    """
    with formats.opened(path, _BEAMFORMERS) as contents:
        named, sizes = _find(contents, protocol, pairs), Sizes(draws, tx, rx)
        try:
            found, layout = _fitted(named, sizes, draws_axis, subcarriers, pairs)
        except InputError:
            if named.pop("v", None) is None:
                raise
            found, layout = _fitted(named, sizes, draws_axis, subcarriers, pairs)
            message = f"{path}: v doesn't have a combiner's shape, and is not used."
            warnings.warn(message, InputWarning, stacklevel=2)
        origins = {name: each.origin for name, each in found.items()}
        left = list(unused(contents, found).values())
        reading = LoadedArrays(path, values.load(found, layout), origins, left)
    if reading.notice:
        logging.getLogger("linksim").warning(reading.notice)
    return _design(reading.arrays)


def design_from_arrays(
    arrays: Mapping[str, ArrayLike | None],
    protocol: str,
    draws: int,
    tx: int,
    rx: int,
    draws_axis: str | None,
    subcarriers: int | None = None,
    pairs: str | None = "unpaired",
) -> Design:
    """The same for arrays in memory, which are copied. None counts as absent."""
    if arrays.get("transmit_noise_power") is not None:
        message = "The design's transmit_noise_power is not used: [transmit_noise] sets it."
        warnings.warn(message, InputWarning, stacklevel=2)
    try:
        contents = in_memory.contents({k: x for k, x in arrays.items() if k not in _FILLED_IN})

        def read(pairs: str | None) -> Design:
            found, sizes = _find(contents, protocol, pairs), Sizes(draws, tx, rx)
            return _design(values.load(*_fitted(found, sizes, draws_axis, subcarriers, pairs)))

        return in_memory.as_they_stand(read, pairs)
    except InputError as error:
        raise InputError(f"design: {error}") from None


def _design(arrays: Mapping[str, Any]) -> Design:
    return Design(**arrays)


def _find(contents: Struct, protocol: str, pairs: str | None) -> dict[str, Found]:
    relay = _RELAY_ARRAY[protocol]
    try:
        found = finding.find(contents, [relay], ["wc", "v"], {}, pairs)
    except finding.MissingArrays as error:
        remedy = f"A design for protocol = {protocol} is wc and {relay}: save them by these names."
        for other, its_array in _RELAY_ARRAY.items():
            if relay in error.names and finding.places(contents, its_array):
                remedy = (
                    f'{its_array} makes it a design for {other.upper()}: set protocol = "{other}".'
                )
        raise InputError(f"{error} {remedy}") from None
    if "v" in found and found["v"].paths[0][-1] == "V":  # more likely left over from an SVD
        del found["v"]
    refuse_twins(contents, found, pairs)
    return found


def _fitted(
    found: Mapping[str, Found],
    sizes: Sizes,
    draws_axis: str | None,
    subcarriers: int | None,
    pairs: str | None,
) -> tuple[Mapping[str, Found], ArrayLayout]:
    """One design for each subcarrier, or else one for all of them."""
    fit = partial(_fitted_to, found, sizes, draws_axis, pairs)
    if not subcarriers:
        return fit(None)
    try:
        flat = fit(None)
    except InputError:
        return fit(subcarriers)
    try:
        fit(subcarriers)
    except InputError:
        return flat
    if subcarriers == 1 or sizes.draws == 1:
        return fit(subcarriers)
    raise InputError(
        f"the last axis could hold the draws or the subcarriers: {shapes.all_shapes(found)}. "
        "Give every array for every draw and every subcarrier."
    )


def _fitted_to(
    found: Mapping[str, Found],
    sizes: Sizes,
    draws_axis: str | None,
    pairs: str | None,
    subcarriers: int | None,
) -> tuple[Mapping[str, Found], ArrayLayout]:
    def layout_of(found: Mapping[str, Found]) -> tuple[Mapping[str, Found], ArrayLayout]:
        flat = set_aside(found, subcarriers)[0] if subcarriers else found
        # The key is there for the channels too, so it only settles what the shapes leave open.
        try:
            layout = shapes.fit(flat, [sizes], None)
        except InputError:
            if draws_axis is None:
                raise
            layout = shapes.fit(flat, [sizes], draws_axis)
        return flat, replace(layout, last_axis=subcarriers)

    joined = paired_on_an_axis(found, pairs, partial(shapes.fits, layout_of))
    return layout_of(joined)
