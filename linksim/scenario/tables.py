"""The tables of a scenario. docs/scenario.md explains every key."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from linksim.basics import limits
from linksim.scenario.values import (
    LIST,
    WORD,
    Correlation,
    Count,
    Decibels,
    FilePath,
    Hertz,
    Number,
    Percent,
)

LINK_TABLES = ("h0", "h0c", "hc0", "hc", "g", "H")
MOST_DRAWS = 10**9
"""Without `keep_runs`. With it, `limits.DRAWS`."""

Fading = Literal["rayleigh", "rician", "nakagami", "phase-only", "blocked"]
Pairs = Literal["re-im", "mag-deg", "mag-rad", "db-deg", "db-rad", "unpaired"]
ArrayName = Literal["h0", "h0c", "hc0", "hc", "g", "H", "H_estimate"]
Antennas = Annotated[Count, Field(ge=1, le=limits.ANTENNAS)]
Bits = Annotated[Count, Field(ge=1, le=32)]
Draws = Annotated[Count, Field(ge=1, le=MOST_DRAWS)]
Tap = Annotated[Decibels, Field(ge=-300, le=300)]
Profile = Annotated[list[Tap], Field(min_length=1, max_length=limits.TAPS), LIST]
Ports = Annotated[list[Antennas], Field(min_length=1), LIST]


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class TransmitNoise(Table):
    relative: Annotated[Number, Field(ge=0, le=10)] | None = 1e-4
    power: Annotated[Number, Field(ge=0, le=1e15)] | None = None
    evm_percent: Annotated[Percent, Field(ge=0, le=100)] | None = None
    correlation: Correlation = 0.0

    @model_validator(mode="before")
    @classmethod
    def _one_level(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        given = {key: value for key, value in keys.items() if value is not None}
        return {"relative": None, **given} if {"power", "evm_percent"} & set(given) else given


class LinkKeys(Table):
    fading: Annotated[Fading, WORD] | None = None
    m: Annotated[Number, Field(ge=0.5, le=1e4)] | None = None
    k_factor_db: Annotated[Decibels, Field(ge=-100, le=100)] | None = None
    gain_db: Annotated[Decibels, Field(ge=-300, le=200)] | None = None
    distance: Annotated[Number, Field(ge=1e-3, le=1e6)] | None = None
    profile_db: Profile | None = None
    file: FilePath | None = None
    rx_ports: Ports | None = None
    tx_ports: Ports | None = None

    @property
    def has_law(self) -> bool:
        """Whether it is drawn, even beside `channels.file`."""
        return self.fading is not None or self.profile_db is not None


class ChannelKeys(Table):
    fading: Annotated[Literal["rayleigh", "phase-only"], WORD] = "rayleigh"
    tx_antennas: Antennas = 4
    rx_antennas: Antennas = 2
    draws: Draws | Annotated[Literal["auto"], WORD] = 1
    max_draws: Draws = limits.DRAWS
    path_loss_exponent: Annotated[Number, Field(ge=0, le=8)] = 3.5
    file: FilePath | None = None
    convention: Annotated[Literal["hermitian", "transpose"], WORD] = "hermitian"
    draws_axis: Annotated[Literal["first", "last"], WORD] | None = None
    pairs: Annotated[Pairs, WORD] | None = None
    names: dict[ArrayName, str] | None = None
    loop_error_db: Annotated[Decibels, Field(ge=-300, le=100)] | None = None
    loop_gain: Annotated[Number, Field(ge=0, le=100)] | None = None
    doppler: Annotated[Number, Field(ge=0, le=0.5)] = 0.0
    profile_db: Profile | None = None
    wideband: Annotated[Literal["subcarriers", "taps"], WORD] | None = None
    h0: LinkKeys = Field(default_factory=LinkKeys)
    h0c: LinkKeys = Field(default_factory=LinkKeys)
    hc0: LinkKeys = Field(default_factory=LinkKeys)
    hc: LinkKeys = Field(default_factory=LinkKeys)
    g: LinkKeys = Field(default_factory=LinkKeys)
    H: LinkKeys = Field(default_factory=LinkKeys)

    @property
    def links(self) -> dict[str, LinkKeys]:
        return {name: getattr(self, name) for name in LINK_TABLES}

    @property
    def draw_count(self) -> int:
        """The number of draws; with "auto", the most that there may be."""
        return self.max_draws if self.draws == "auto" else self.draws


class DesignKeys(Table):
    file: FilePath | None = None


class Hardware(Table):
    amplifier_backoff_db: Annotated[Decibels, Field(ge=-20, le=100)] | None = None
    amplifier_smoothness: Annotated[Number, Field(ge=0.5, le=1e6)] = 2.0
    iq_gain_db: Annotated[Decibels, Field(ge=-6, le=6)] | None = None
    iq_phase_deg: Annotated[Number, Field(ge=-45, le=45)] | None = None
    linewidth_hz: Annotated[Hertz, Field(ge=0)] | None = None
    symbol_rate_hz: Annotated[Hertz, Field(gt=0)] = 20e6
    oscillator: Annotated[Literal["shared", "separate", "transceiver"], WORD] = "shared"
    dac_bits: Bits | None = None
    adc_bits: Bits | None = None
    converter_backoff_db: Annotated[Decibels, Field(ge=0, le=60)] = 12.0
    tracking_symbols: Annotated[Count, Field(ge=2, le=10**5)] = 100

    @property
    def shapes_output(self) -> bool:
        """Whether a modelled transmitter takes the place of the Gaussian Δt."""
        return any(getattr(self, key) is not None for key in TRANSMITTER_KEYS)

    @property
    def present(self) -> bool:
        return self.shapes_output or self.adc_bits is not None


TRANSMITTER_KEYS = (
    "amplifier_backoff_db",
    "iq_gain_db",
    "iq_phase_deg",
    "linewidth_hz",
    "dac_bits",
)


class Pilots(Table):
    length: Annotated[Count, Field(ge=1, le=limits.PILOT_LENGTH)] | None = None
    estimator: Annotated[Literal["ls", "lmmse"], WORD] = "ls"


class Ofdm(Table):
    subcarriers: Annotated[Count, Field(ge=2, le=limits.SUBCARRIERS)] | None = None
    prefix: Annotated[Count, Field(ge=0, le=limits.SUBCARRIERS)] = 16
    relay: Annotated[Literal["samples", "subcarriers"], WORD] = "samples"

    @property
    def symbol_length(self) -> int:
        """N + C, in samples. Without OFDM, a symbol is one sample."""
        return self.subcarriers + self.prefix if self.subcarriers else 1
