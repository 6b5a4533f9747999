"""A user's own beamformers, from a file or from arrays."""

import warnings
from collections.abc import Mapping

from numpy.typing import ArrayLike

from linksim.errors import InputError, InputWarning
from linksim.files.reading import finding, formats, in_memory, shapes, values
from linksim.files.reading.shapes import Sizes
from linksim.files.reading.tree import Struct
from linksim.model import Design

_RELAY_ARRAY = {"af": "A", "df": "w0"}


def read_design(
    path: str, protocol: str, draws: int, tx: int, rx: int, draws_axis: str | None
) -> Design:
    """wc (draws, Nt), with A (draws, Nt, Nr) for AF or w0 (draws, Nt) for DF."""
    with formats.opened(path, ["wc", *_RELAY_ARRAY.values()]) as contents:
        return _design(contents, protocol, Sizes(draws, tx, rx), draws_axis)


def design_from_arrays(
    arrays: Mapping[str, ArrayLike | None],
    protocol: str,
    draws: int,
    tx: int,
    rx: int,
    draws_axis: str | None,
) -> Design:
    """The same for arrays in memory, which are copied. None counts as absent."""
    if arrays.get("v") is not None:
        warnings.warn("The design's v is not used: `combiner` sets it.", InputWarning, stacklevel=2)
    if arrays.get("transmit_noise_power") is not None:
        message = "The design's transmit_noise_power is not used: [transmit_noise] sets it."
        warnings.warn(message, InputWarning, stacklevel=2)
    try:
        return _design(in_memory.contents(arrays), protocol, Sizes(draws, tx, rx), draws_axis)
    except InputError as error:
        raise InputError(f"design: {error}") from None


def _design(contents: Struct, protocol: str, sizes: Sizes, draws_axis: str | None) -> Design:
    relay = _RELAY_ARRAY[protocol]
    try:
        found = finding.find(contents, ["wc", relay], [], {})
    except finding.MissingArrays as error:
        remedy = f"A design for protocol = {protocol} is wc and {relay}: save them by these names."
        for other, its_array in _RELAY_ARRAY.items():
            if relay in error.names and finding.places(contents, its_array):
                remedy = (
                    f'{its_array} makes it a design for {other.upper()}: set protocol = "{other}".'
                )
        raise InputError(f"{error} {remedy}") from None
    # The key is there for the channels too, so it only settles what the shapes leave open.
    try:
        layout = shapes.fit(found, [sizes], None)
    except InputError:
        if draws_axis is None:
            raise
        layout = shapes.fit(found, [sizes], draws_axis)
    arrays = values.load(found, layout)
    return Design(wc=arrays["wc"], A=arrays.get("A"), w0=arrays.get("w0"))
