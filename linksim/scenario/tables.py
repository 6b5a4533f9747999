"""The tables of a scenario. docs/scenario.md explains every key."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from linksim.basics import limits
from linksim.scenario.values import (
    WORD,
    Correlation,
    Count,
    Decibels,
    FilePath,
    Hertz,
    Number,
    Percent,
)

ArrayName = Literal["h0", "h0c", "hc0", "hc", "g", "H", "H_estimate"]
Antennas = Annotated[Count, Field(ge=1, le=limits.ANTENNAS)]
Bits = Annotated[Count, Field(ge=1, le=32)]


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


class ChannelKeys(Table):
    fading: Annotated[Literal["rayleigh", "phase-only"], WORD] = "rayleigh"
    tx_antennas: Antennas = 4
    rx_antennas: Antennas = 2
    draws: Annotated[Count, Field(ge=1, le=limits.DRAWS)] = 1
    file: FilePath | None = None
    convention: Annotated[Literal["hermitian", "transpose"], WORD] = "hermitian"
    draws_axis: Annotated[Literal["first", "last"], WORD] | None = None
    names: dict[ArrayName, str] | None = None
    loop_error_db: Annotated[Decibels, Field(ge=-300, le=100)] | None = None
    loop_gain: Annotated[Number, Field(ge=0, le=100)] | None = None
    doppler: Annotated[Number, Field(ge=0, le=0.5)] = 0.0
    profile_db: Annotated[list[Decibels], Field(min_length=1, max_length=limits.TAPS)] | None = None
    wideband: Annotated[Literal["subcarriers", "taps"], WORD] | None = None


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
