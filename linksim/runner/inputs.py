"""The user's channels and designs: read once, and checked against each sweep point."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from linksim.basics.arrays import squared
from linksim.channels.laws import mean_gains
from linksim.errors import InputError
from linksim.files import reading
from linksim.model import LINKS, RELAY_MODES, SPLIT_MODES, Channels, Design
from linksim.scenario import ChannelKeys, Scenario

Arrays = Mapping[str, Any]


class Inputs:
    def __init__(self, channels: Channels | Arrays | None, design: Design | Arrays | None) -> None:
        self._given_channels = _arrays(channels, "channels", "linksim.Channels")
        self._given_design = _arrays(
            _from_record(design), "design", "linksim.Design, a function of the channels"
        )
        self._batch_first = isinstance(channels, Channels)
        self._channels: dict[Any, tuple[Channels, dict[str, float]]] = {}
        self._designs: dict[Any, Design] = {}

    def channels(self, point: Scenario) -> tuple[Channels | None, Mapping[str, float]]:
        """All of the user's draws, or None if they are to be drawn; and each link's mean gain."""
        keys = point.channels
        if keys.file is None and self._given_channels is None:
            described = keys.names or (keys.draws_axis and not self.has_design(point))
            if described or keys.convention != "hermitian":
                raise InputError(
                    "channels.names, channels.draws_axis and channels.convention describe your own "
                    "channels. Set channels.file too, or remove them."
                )
            return None, mean_gains(keys)
        identity = (keys.file, keys.convention, keys.draws_axis)
        if identity not in self._channels:
            channels = self._read_channels(point)
            gains = {name: float(squared(getattr(channels, name)).mean()) for name in LINKS}
            self._channels[identity] = channels, gains
        _refuse_second_estimate(point, self._channels[identity][0])
        _refuse_other_shape(keys, self._channels[identity][0])
        return self._channels[identity]

    def has_design(self, point: Scenario) -> bool:
        return point.design.file is not None or self._given_design is not None

    def design(self, point: Scenario) -> Design | None:
        if not self.has_design(point):
            return None
        require_relay_mode(point)
        file = point.design.file
        shape = (point.protocol, *self.shape(point), point.channels.draws_axis)
        if (file, shape) not in self._designs:
            if file is not None and self._given_design is not None:
                raise InputError("Give the design as design.file or as an argument, not both.")
            self._designs[file, shape] = (
                reading.read_design(file, *shape)
                if file is not None
                else reading.design_from_arrays(self._given_design or {}, *shape)
            )
        return self._designs[file, shape]

    def shape(self, point: Scenario) -> tuple[int, int, int]:
        """Draws, and the most antennas that send and that listen."""
        channels, keys = self.channels(point)[0], point.channels
        if channels is not None:
            return len(channels.h0), channels.tx_antennas, channels.rx_antennas
        if point.mode in SPLIT_MODES:
            return keys.draw_count, keys.tx_antennas, keys.rx_antennas
        return keys.draw_count, *[keys.tx_antennas + keys.rx_antennas] * 2  # type: ignore[return-value]

    def arrays(self) -> list[Any]:
        """Everything that has been read, to tell later whether it has changed."""
        read = [*(channels for channels, _ in self._channels.values()), *self._designs.values()]
        return [array for each in read for array in vars(each).values() if array is not None]

    def _read_channels(self, point: Scenario) -> Channels:
        keys = point.channels
        if self._given_channels is None:
            channels = reading.read_channels(keys)
        elif keys.file is not None:
            raise InputError("Give the channels as channels.file or as an argument, not both.")
        else:
            if self._batch_first and keys.draws_axis is None:
                keys = keys.model_copy(update={"draws_axis": "first"})
            channels = reading.channels_from_arrays(self._given_channels, keys)
        if channels.H_estimate is not None and np.array_equal(channels.H, channels.H_estimate):
            return Channels(*(getattr(channels, name) for name in LINKS))
        return channels


def require_relay_mode(point: Scenario) -> None:
    if point.mode not in RELAY_MODES:
        raise InputError(
            f"Your own design needs mode = fd, hd or hd-same-rf; {point.mode} makes its own."
        )


def _from_record(design: Any) -> Any:
    """The `design` of a result's run has its complex numbers as [re, im]."""
    if (
        isinstance(design, dict)
        and isinstance(design.get("wc"), list)
        and "transmit_noise_power" in design
    ):
        return {k: np.array(design[k]) @ [1, 1j] for k in ("A", "w0", "wc") if k in design}
    return design


def _arrays(given: Any, name: str, kinds: str) -> Arrays | None:
    if isinstance(given, Channels | Design):
        return {key: value for key, value in vars(given).items() if value is not None}
    if given is None or isinstance(given, Mapping):
        return given
    raise InputError(f"{name} should be a {kinds} or a dict of arrays. A file goes in {name}.file.")


def _refuse_other_shape(keys: ChannelKeys, channels: Channels) -> None:
    """Keys for drawing channels may describe the given ones, but not ask for others."""
    total = keys.tx_antennas + keys.rx_antennas
    for name, fitting in (
        ("draws", keys.draws == len(channels.h0)),
        ("tx_antennas", channels.tx_antennas in (keys.tx_antennas, total)),
        ("rx_antennas", channels.rx_antennas in (keys.rx_antennas, total)),
    ):
        if not fitting and getattr(keys, name) != ChannelKeys.model_fields[name].default:
            raise InputError(f"channels.{name} doesn't fit the channels given. Remove the key.")


def _refuse_second_estimate(point: Scenario, channels: Channels) -> None:
    keys = point.channels
    if channels.H_estimate is None:
        return
    if point.delay == 0:
        raise InputError(
            "delay = 0 needs an exact loop estimate. Remove H_estimate, or set a delay."
        )
    if point.pilots.length or keys.loop_gain is not None or keys.loop_error_db is not None:
        raise InputError(
            "The channels hold H_estimate, so pilots, channels.loop_error_db and "
            "channels.loop_gain can't make another. Remove one of them."
        )
