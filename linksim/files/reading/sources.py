"""Where each link comes from: its own file, else its own law, else the user's set of channels."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from linksim.errors import InputError
from linksim.files.reading import channels
from linksim.files.reading.channels import Request
from linksim.files.reading.fitting import Expected
from linksim.files.reading.formats.in_memory import as_they_stand
from linksim.files.reading.reading import LoadedArrays
from linksim.model import LINKS, Channels, Multipath
from linksim.scenario import ChannelKeys, Scenario
from linksim.scenario.sweeps import representative_points

_USUAL = ChannelKeys()


class Sources:
    """Reads each once, however many sweep points share it."""

    def __init__(self, given: Channels | Mapping[str, Any] | None, quiet: bool = False) -> None:
        self._given, self._quiet = given, quiet
        self.read: dict[Any, LoadedArrays] = {}

    def has_set(self, point: Scenario) -> bool:
        return point.channels.file is not None or self._given is not None

    def readings(self, point: Scenario) -> list[LoadedArrays]:
        keys, readings = point.channels, []
        if keys.file is not None and self._given is not None:
            raise InputError("Give the channels as channels.file or as an argument, not both.")
        if isinstance(self._given, Multipath) and not point.ofdm.subcarriers:
            raise InputError("The channels have taps, which need OFDM. Set ofdm.subcarriers.")
        power_db = max(point.pbs_power_db, point.cbs_power_db)
        request = Request(keys, LINKS, point.ofdm.subcarriers, power_db, point.cognitive_user)
        rest = tuple(name for name, link in keys.links.items() if not (link.file or link.has_law))
        if rest and self.has_set(point):
            readings.append(self._once(keys.file, replace(request, links=rest), ()))
        for name in reversed(LINKS):  # H first, since it has the antennas of both ends
            if path := keys.links[name].file:
                antennas = _expected(keys, readings)
                readings.append(self._once(path, replace(request, links=(name,)), antennas))
                _refuse_other_antennas(readings)
        return readings

    def report(self, scenario: Scenario) -> str:
        """Everything that the scenario reads, at any point of its sweep."""
        drawn = dict.fromkeys(LINKS)
        for point in representative_points(scenario):
            read = {name for reading in self.readings(point) for name in reading.arrays}
            drawn = {name: None for name in drawn if name not in read}
        if not self.read:
            raise InputError("There is no channel file to show. Run: linksim channels FILE")
        reports = dict.fromkeys(reading.report() for reading in self.read.values())
        return "\n\n".join([*reports, *[f"drawn: {', '.join(drawn)}"] * bool(drawn)])

    def _once(
        self, path: str | None, request: Request, antennas: tuple[Expected, ...]
    ) -> LoadedArrays:
        keys, link = request.keys, request.keys.links[request.links[0]]
        how = (keys.convention, keys.draws_axis, keys.pairs, keys.wideband)
        length = request.subcarriers if keys.wideband == "subcarriers" else None
        identity = (
            path,
            request.links,
            tuple(request.required),
            antennas,
            how,
            length,
            repr((link.rx_ports, link.tx_ports)),
        )
        if identity not in self.read:
            if path is None:
                reading = self._from_memory(request)
            elif antennas:
                reading = channels.from_own_file(path, request, antennas)
            else:
                reading = channels.from_file(path, request)
            if reading.notice and not self._quiet:
                logging.getLogger("linksim").warning(reading.notice)
            self.read[identity] = reading
        return self.read[identity]

    def _from_memory(self, request: Request) -> LoadedArrays:
        given, keys = self._given, request.keys
        if not isinstance(given, Channels):

            def read(pairs: str | None) -> LoadedArrays:
                paired = keys.model_copy(update={"pairs": pairs})
                return channels.from_arrays(given or {}, replace(request, keys=paired))

            return as_they_stand(read, keys.pairs)
        known: dict[str, str] = {
            "draws_axis": keys.draws_axis or "first",
            "pairs": keys.pairs or "unpaired",
        }
        known |= {"wideband": "taps"} if isinstance(given, Multipath) else {}
        return channels.from_arrays(
            given.arrays, replace(request, keys=keys.model_copy(update=known))
        )


def _expected(keys: ChannelKeys, readings: list[LoadedArrays]) -> tuple[Expected, ...]:
    """First the scenario's antennas. Then any number, where it has only the default."""
    known = {axis: count for each in readings for axis, count in each.antennas.items()}
    tx, rx = known.get("Nt", keys.tx_antennas), known.get("Nr", keys.rx_antennas)
    free_tx = "Nt" not in known and tx == _USUAL.tx_antennas
    free_rx = "Nr" not in known and rx == _USUAL.rx_antennas
    return Expected(tx, rx), Expected(None if free_tx else tx, None if free_rx else rx)


def _refuse_other_antennas(readings: list[LoadedArrays]) -> None:
    *earlier, last = readings
    for other in earlier:
        for axis, count in last.antennas.items():
            if other.antennas.get(axis, count) != count:
                raise InputError(
                    f"{last.source} has {axis} = {count}, but {other.source} has {axis} = "
                    f"{other.antennas[axis]}. Give every link the same antennas."
                )
