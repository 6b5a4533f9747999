"""Links, and the CBS's estimate of its loop, from one file or from one set of arrays."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.basics.arrays import Complex
from linksim.errors import InputError, InputWarning
from linksim.files.reading import finding, formats, plausibility, values
from linksim.files.reading.fitting import Expected, fitted
from linksim.files.reading.formats import in_memory, touchstone
from linksim.files.reading.inventory import unused
from linksim.files.reading.pairs import refuse_twins
from linksim.files.reading.reading import LoadedArrays
from linksim.files.reading.tree import Found, Struct, struct_of
from linksim.model import LINKS, Channels, Multipath
from linksim.model.channels import CONJUGATED_LINKS
from linksim.scenario import ChannelKeys

ESTIMATE = "H_estimate"
TO_THE_CU = ("h0c", "hc")


@dataclass(frozen=True)
class Request:
    """What to read, and all that the reading depends on."""

    keys: ChannelKeys
    links: Sequence[str] = LINKS
    subcarriers: int | None = None
    power_db: float = 20.0
    """The greater of the two stations' powers, to tell whether the links are too faint."""
    has_cu: bool = True

    @property
    def required(self) -> Sequence[str]:
        return [name for name in self.links if self.has_cu or name not in TO_THE_CU] or self.links

    @property
    def optional(self) -> list[str]:
        spared = [name for name in self.links if name not in self.required]
        return [*spared, ESTIMATE] if "H" in self.links else spared

    @property
    def renamed(self) -> dict[str, str]:
        names = (self.keys.names or {}).items()
        return {name: text for name, text in names if name in (*self.links, *self.optional)}


def read_channels(keys: ChannelKeys) -> Channels:
    """The six flat links in `keys.file`, each with a leading draws axis."""
    if keys.file is None:
        raise InputError("There is no channel file to read. Set channels.file.")
    return Channels(**from_file(keys.file, Request(keys)).arrays)


def channels_from_arrays(arrays: Mapping[str, Any], keys: ChannelKeys) -> Channels:
    """The same for arrays in memory, which are copied."""
    return Channels(**from_arrays(arrays, Request(keys)).arrays)


def from_file(path: str, request: Request) -> LoadedArrays:
    with formats.opened(path, _columns(request)) as contents:
        return _reading(path, contents, _find(contents, request, path), request)


def from_arrays(arrays: Mapping[str, Any], request: Request) -> LoadedArrays:
    try:
        contents = in_memory.contents(arrays)
        return _reading("channels", contents, _find(contents, request, ""), request)
    except InputError as error:
        raise InputError(f"channels: {error}") from None


def from_own_file(path: str, request: Request, antennas: Sequence[Expected]) -> LoadedArrays:
    """One link. Alone, its shape says little, so it is tried against these antennas in turn."""
    (name,) = request.links
    link = request.keys.links[name]
    if touchstone.recognizes(path):
        with formats.opened_bytes(path) as file:
            found = touchstone.link_in(formats.all_of(file), path, name, link)
            _, rx, tx = found.array.shape
            keys = request.keys.model_copy(update={"convention": "transpose", "pairs": "unpaired"})
            request = Request(keys, [name], request.subcarriers, request.power_db)
            return _reading(path, struct_of({}), {name: found}, request, [Expected(tx, rx)])
    with formats.opened(path, _columns(request), unnamed=name) as contents:
        if link.rx_ports or link.tx_ports:
            raise InputError(f"it is no Touchstone file, such as a .s6p. Remove {name}'s ports.")
        renamed = request.renamed or finding.only_array(contents, name)
        return _reading(path, contents, _find(contents, request, path, renamed), request, antennas)


def _columns(request: Request) -> list[str]:
    names = dict.fromkeys((*request.links, *request.optional))
    return [x for name in names for x in finding.field_names(request.renamed.get(name, name))]


def _find(
    contents: Struct, request: Request, path: str, renamed: Mapping[str, str] | None = None
) -> dict[str, Found]:
    links, pairs = request.required, request.keys.pairs
    try:
        found = finding.find(contents, links, request.optional, renamed or request.renamed, pairs)
    except finding.MissingArrays as error:
        columns = ", and their columns g_1, H_1_2 and so on" * path.lower().endswith(".csv")
        raise InputError(
            f"{error} Channels are {', '.join(LINKS)}{columns}. If yours have other names, map "
            f'them: channels.names.{error.names[0]} = "its name".'
        ) from None
    refuse_twins(contents, found, pairs)
    return {name: found[name] for name in (*request.links, ESTIMATE) if name in found}


def _reading(
    source: str,
    contents: Struct,
    found: Mapping[str, Found],
    request: Request,
    antennas: Sequence[Expected] = (Expected(),),
) -> LoadedArrays:
    keys = request.keys
    found, layout = fitted(found, keys, request.subcarriers, antennas)
    arrays, left = values.load(found, layout), unused(contents, found)
    doubts = [*contents.doubts, *plausibility.doubts(arrays, keys, request.power_db)]
    doubts += plausibility.passed_over(found, [] if contents.doubts else left)
    for doubt in doubts:
        warnings.warn(f"{source}: {doubt}", InputWarning, stacklevel=4)
    for name in CONJUGATED_LINKS if keys.convention == "transpose" else ():
        if name in arrays:
            np.conjugate(arrays[name], out=arrays[name])
    if keys.wideband == "subcarriers":
        arrays = _taps(arrays)
    origins = {name: each.origin for name, each in found.items()}
    return LoadedArrays(source, arrays, origins, list(left.values()), keys.wideband)


def _taps(responses: dict[str, Complex]) -> dict[str, Complex]:
    absent = {name: np.zeros(1, np.complex128) for name in LINKS}
    taps = Multipath.from_responses(absent | responses).arrays
    return {name: taps[name] for name in responses}
