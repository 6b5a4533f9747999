"""The six links, and the CBS's estimate of its loop, from a file or from arrays."""

import re
import warnings
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from linksim.basics.arrays import Complex
from linksim.errors import InputError, InputWarning
from linksim.files.reading import finding, formats, in_memory, plausibility, shapes, values
from linksim.files.reading.tree import Struct
from linksim.model import LINKS, Channels
from linksim.scenario import ChannelKeys

_ESTIMATE = "H_estimate"
_LIKE_AN_ESTIMATE = re.compile(r"h_?(est|hat).*", re.IGNORECASE)


def read_channels(keys: ChannelKeys) -> Channels:
    """The channels in `keys.file`, each with a leading draws axis."""
    if keys.file is None:
        raise InputError("There is no channel file to read. Set channels.file.")
    renamed = _renamed(keys)
    columns = [renamed.get(name, name).strip() for name in (*LINKS, _ESTIMATE)]
    with formats.opened(keys.file, columns) as contents:
        return _channels(contents, keys, keys.file)


def channels_from_arrays(arrays: Mapping[str, ArrayLike], keys: ChannelKeys) -> Channels:
    """The same for arrays in memory, which are copied."""
    try:
        return _channels(in_memory.contents(arrays), keys, "channels")
    except InputError as error:
        raise InputError(f"channels: {error}") from None


def _channels(contents: Struct, keys: ChannelKeys, source: str) -> Channels:
    try:
        found = finding.find(contents, LINKS, [_ESTIMATE], _renamed(keys))
    except finding.MissingArrays as error:
        in_csv = source.lower().endswith(".csv")
        columns = ", and their columns g_1, H_1_2 and so on" if in_csv else ""
        raise InputError(
            f"{error} Channels are {', '.join(LINKS)}{columns}. If yours have other names, map "
            f'them: channels.names.{error.names[0]} = "its name".'
        ) from None
    arrays = values.load(found, shapes.fit(found, shapes.possible_sizes(found), keys.draws_axis))
    _refuse_lost_imaginary_parts(arrays, contents)
    for doubt in (*contents.doubts, *_doubts(arrays, contents, keys)):
        warnings.warn(f"{source}: {doubt}", InputWarning, stacklevel=3)
    if keys.convention == "transpose":
        for name in ("hc0", "hc"):
            np.conjugate(arrays[name], out=arrays[name])
    return Channels(**arrays)


def _refuse_lost_imaginary_parts(arrays: Mapping[str, Complex], contents: Struct) -> None:
    for name in contents.names:
        link = re.sub(r"_?(im|imag)$", "", name, flags=re.IGNORECASE)
        if link != name and link in arrays and not arrays[link].imag.any():
            raise InputError(
                f"{name} looks like an imaginary part, which would be lost. Save {link} as one "
                "complex array."
            )


def _renamed(keys: ChannelKeys) -> dict[str, str]:
    return {str(name): path for name, path in (keys.names or {}).items()}


def _doubts(arrays: Mapping[str, Complex], contents: Struct, keys: ChannelKeys) -> Iterator[str]:
    yield from plausibility.doubts(arrays)
    if _ESTIMATE not in arrays and not contents.doubts:
        for name in filter(_LIKE_AN_ESTIMATE.fullmatch, contents.names):
            if name.lower() != _ESTIMATE.lower() and name not in _renamed(keys).values():
                yield (
                    f"{name} is not read, so the CBS knows H exactly. If it is the CBS's estimate, "
                    f'set channels.names.{_ESTIMATE} = "{name}".'
                )
