"""The scenario itself: its top-level keys, and how it is loaded and changed."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError

from linksim.basics import limits
from linksim.errors import InputError
from linksim.scenario import dotted, rules, sweeps
from linksim.scenario.file import read_keys
from linksim.scenario.messages import explain
from linksim.scenario.tables import (
    ChannelKeys,
    DesignKeys,
    Hardware,
    Ofdm,
    Pilots,
    Table,
    TransmitNoise,
)
from linksim.scenario.values import WORD, Correlation, Count, Decibels, Number

Mode = Literal["fd", "hd", "hd-same-rf", "hybrid", "best", "dpc", "orthogonal", "direct"]
Modulation = Literal["gaussian", "qpsk", "16qam", "64qam", "256qam"]
Symbols = Annotated[Count, Field(ge=2, le=limits.SYMBOLS)]
PowerLevel = Annotated[Decibels, Field(ge=-100, le=150)]

_NO_HYPHENS = BeforeValidator(lambda word: word.replace("-", "") if isinstance(word, str) else word)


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
    canceller: Annotated[Literal["linear", "none"], WORD] = "linear"
    formulas: Annotated[Literal["corrected", "printed"], WORD] = "corrected"

    pbs_power_db: PowerLevel = 10.0
    cbs_power_db: PowerLevel = 20.0
    pu_target_rate: Annotated[Number, Field(ge=0, le=50)] = 2.0
    pu_margin_db: Annotated[Decibels, Field(ge=0, le=60)] = 0.0

    delay: Annotated[Count, Field(ge=0, le=limits.DELAY)] = 1
    burst: Annotated[Count, Field(ge=1, le=limits.BURST)] | None = None
    lanes: Annotated[Count, Field(ge=1, le=limits.LANES)] | None = None
    warm_up: Annotated[Count, Field(ge=0, le=limits.WARM_UP)] = 0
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
    ofdm: Ofdm = Field(default_factory=Ofdm)
    sweep: dict[str, list[Any]] = Field(default_factory=dict)

    def __init__(self, /, **keys: Any) -> None:
        axes = sweeps.read_axes(keys.pop("sweep", None))
        flat = dotted.flatten(keys)
        try:
            super().__init__(**dotted.nest(flat) | {"sweep": axes})
        except ValidationError as error:
            raise InputError(explain(error, Scenario)) from None
        rules.refuse_rivals(flat)
        if axes:
            sweeps.settle(self)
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
            path
            for key, paths in self.sweep.items()
            if key.endswith(".file")
            for path in paths
            if path != sweeps.OFF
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
