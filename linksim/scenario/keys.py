"""The scenario itself: its top-level keys, and how it is loaded, changed and swept."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from linksim import limits
from linksim.errors import InputError
from linksim.scenario import dotted, rules
from linksim.scenario.file import read_keys
from linksim.scenario.messages import complaint, explain
from linksim.scenario.tables import ChannelKeys, DesignKeys, Hardware, Pilots, Table, TransmitNoise
from linksim.scenario.values import WORD, Correlation, Count, Decibels, Number

Mode = Literal["fd", "hd", "hd-same-rf", "hybrid", "best", "dpc", "orthogonal", "direct"]
Modulation = Literal["gaussian", "qpsk", "16qam", "64qam", "256qam"]
Symbols = Annotated[Count, Field(ge=2, le=limits.SYMBOLS)]
PowerLevel = Annotated[Decibels, Field(ge=-100, le=150)]

_NO_HYPHENS = BeforeValidator(lambda word: word.replace("-", "") if isinstance(word, str) else word)
_POINTS_CHECKED_AT_ONCE = 500


class Scenario(Table):
    """What to run. Every key is optional; a table may be given as a dict.

    >>> Scenario(mode="HD", channels={"draws": 1e3}).channels.draws
    1000
    """

    seed: Annotated[Count, Field(ge=0, lt=2**63)] = 0
    symbols: Symbols | Annotated[Literal["auto"], WORD] = 1_000_000
    max_symbols: Symbols = 100_000_000
    precision_db: Annotated[Decibels, Field(ge=1e-4, le=10)] = 0.1

    mode: Annotated[Mode, WORD] = "fd"
    protocol: Annotated[Literal["af", "df"], WORD] = "af"
    beamforming: Annotated[Literal["optimal", "zf"], WORD] = "optimal"
    combiner: Annotated[Literal["mrc", "mmse"], WORD] = "mrc"
    formulas: Annotated[Literal["corrected", "printed"], WORD] = "corrected"

    pbs_power_db: PowerLevel = 10.0
    cbs_power_db: PowerLevel = 20.0
    pu_target_rate: Annotated[Number, Field(ge=0, le=50)] = 2.0
    pu_margin_db: Annotated[Decibels, Field(ge=0, le=60)] = 0.0

    delay: Annotated[Count, Field(ge=0, le=limits.DELAY)] = 1
    burst: Annotated[Count, Field(ge=1, le=limits.BURST)] | None = None
    frame: Annotated[Count, Field(ge=1, le=limits.FRAME)] | None = None
    pbs_correlation: Correlation = 0.0
    modulation: Annotated[Modulation, _NO_HYPHENS, WORD] = "gaussian"
    decoder: Annotated[Literal["ideal", "codeword"], WORD] = "ideal"
    equalizer_taps: Annotated[Count, Field(ge=1, le=limits.EQUALIZER_TAPS)] | None = None

    transmit_noise: TransmitNoise = Field(default_factory=TransmitNoise)
    channels: ChannelKeys = Field(default_factory=ChannelKeys)
    design: DesignKeys = Field(default_factory=DesignKeys)
    hardware: Hardware = Field(default_factory=Hardware)
    pilots: Pilots = Field(default_factory=Pilots)
    sweep: dict[str, list[Any]] = Field(default_factory=dict)

    def __init__(self, /, **keys: Any) -> None:
        axes = _axes(keys.pop("sweep", None))
        flat = dotted.flatten(keys)
        try:
            super().__init__(**dotted.nest(flat) | {"sweep": axes})
        except ValidationError as error:
            raise InputError(explain(error, Scenario)) from None
        rules.refuse_rivals(flat)
        if axes:
            self._check_sweep()
        else:
            rules.refuse_undefined(self)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a TOML file. The files that it names are relative to it."""
        keys = read_keys(Path(path))
        try:
            return cls(**keys)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def replace(self, changes: Mapping[str, Any] | None = None, /, **keys: Any) -> Self:
        """A copy with some keys changed. None restores a key's default.

        >>> Scenario().replace({"transmit_noise.power": 0.05}, delay=4).transmit_noise.relative
        """
        return type(self)(**dotted.override(self.to_dict(), {**(changes or {}), **keys}))

    def to_dict(self) -> dict[str, Any]:
        """Every key in effect, defaults included: `Scenario(**s.to_dict())` equals `s`."""
        return dotted.nest(rules.in_effect(dotted.flatten(self.model_dump())))

    @property
    def constellation_size(self) -> int:
        """The number of QAM points, or 0 for Gaussian symbols."""
        return {"gaussian": 0, "qpsk": 4, "16qam": 16, "64qam": 64, "256qam": 256}[self.modulation]

    @property
    def files(self) -> list[str]:
        """The files that it reads, at any point of the sweep."""
        swept = [
            path for key, paths in self.sweep.items() if key.endswith(".file") for path in paths
        ]
        return [path for path in (self.channels.file, self.design.file, *swept) if path]

    def transmit_noise_law(self, tx_antennas: int) -> tuple[float, float]:
        """Pt as a fixed part, and ε². Modelled hardware states neither: it has to be measured."""
        noise = self.transmit_noise
        if self.hardware.shapes_output:
            return 0.0, 0.0
        if noise.evm_percent is not None:
            return 0.0, (noise.evm_percent / 100) ** 2 / tx_antennas
        return noise.power or 0.0, noise.relative or 0.0

    def _check_sweep(self) -> None:
        if (count := count_points(self)) > limits.SWEEP_POINTS:
            raise InputError(
                f"The sweep has {count:,} points, and the limit is {limits.SWEEP_POINTS:,}. "
                "Sweep fewer values."
            )
        first = {key: values[0] for key, values in self.sweep.items()}
        _point(self.to_dict(), first)
        for key, values in self.sweep.items():
            values[:] = _as_stored(key, values)
            if len(set(values)) < len(values):
                raise InputError(f"sweep.{key} has a value twice. List each value once.")
        list(representative_points(self))


def count_points(scenario: Scenario) -> int:
    return math.prod(len(values) for values in scenario.sweep.values())


def sweep_settings(scenario: Scenario) -> Iterator[dict[str, Any]]:
    """The swept keys' values at each point. The last key varies fastest."""
    for values in itertools.product(*scenario.sweep.values()):
        yield dict(zip(scenario.sweep, values, strict=True))


def sweep_points(scenario: Scenario) -> Iterator[Scenario]:
    """The scenario of each point, in the order of `sweep_settings`."""
    if not scenario.sweep:
        return iter([scenario])
    base = {**scenario.to_dict(), "sweep": {}}
    return (_point(base, at) for at in sweep_settings(scenario))


def representative_points(scenario: Scenario) -> Iterator[Scenario]:
    """The points to check before any work: all, or of a huge sweep, a spread and every file."""
    if count_points(scenario) <= _POINTS_CHECKED_AT_ONCE:
        yield from sweep_points(scenario)
        return
    base, first = scenario.to_dict(), next(sweep_settings(scenario))
    for key, values in scenario.sweep.items():
        step = 1 if key.endswith("file") else 1 + len(values) // _POINTS_CHECKED_AT_ONCE
        yield from (_point(base, {**first, key: value}) for value in values[::-step])


def _as_stored(key: str, values: list[Any]) -> list[Any]:
    """Swept values as their key would hold them, so that "FD" is labelled "fd"."""
    table, _, name = key.rpartition(".")
    owner: Any = Scenario.model_fields[table].annotation if table else Scenario
    field = owner.model_fields[name]
    kind: Any = field.rebuild_annotation()
    adapter = TypeAdapter(list[kind], config=ConfigDict(allow_inf_nan=False))
    try:
        return adapter.validate_python(values)
    except ValidationError as error:
        raise InputError(f"sweep.{key} {complaint(error.errors()[0])}") from None


def _point(base: dict[str, Any], at: dict[str, Any]) -> Scenario:
    try:
        return Scenario(**dotted.override({**base, "sweep": {}}, at))
    except InputError as error:
        where = ", ".join(f"{key} = {value}" for key, value in at.items())
        raise InputError(f"In the sweep, at {where}: {error}") from None


def _axes(sweep: Any) -> dict[str, list[Any]]:
    if sweep is None:
        return {}
    if not isinstance(sweep, Mapping):
        raise InputError("sweep should be a table of lists, such as cbs_power_db = [0, 10, 20].")
    axes = {}
    for key, values in dotted.flatten(sweep).items():
        if key in ("transmit_noise", "channels", "design", "hardware", "pilots"):
            raise InputError(f"sweep.{key} names a whole table. Sweep its keys, as '{key}.KEY'.")
        if key == "channels.draws" or key.startswith(("sweep", "channels.names")):
            raise InputError(f"{key} can't be swept. Set it outside [sweep].")
        listed = isinstance(values, Iterable) and not isinstance(values, str)
        axes[key] = list(itertools.islice(values, limits.SWEEP_POINTS + 1)) if listed else []
        if not axes[key] or any(value is None for value in axes[key]):
            raise InputError(f"sweep.{key} should be a list of values, such as [0, 10, 20].")
    return axes
