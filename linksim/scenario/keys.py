"""The top-level keys of a scenario, and what follows from them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from linksim.basics import limits
from linksim.scenario import dotted, rivals
from linksim.scenario.tables import (
    ChannelKeys,
    DesignKeys,
    Hardware,
    Ofdm,
    Pilots,
    Table,
    TransmitNoise,
)
from linksim.scenario.values import OFF, WORD, Correlation, Count, Decibels, Number, Switch

Mode = Literal["fd", "hd", "hd-same-rf", "hybrid", "best", "dpc", "orthogonal", "direct"]
Modulation = Literal["gaussian", "bpsk", "qpsk", "16qam", "64qam", "256qam"]
Symbols = Annotated[Count, Field(ge=2, le=limits.SYMBOLS)]
PowerLevel = Annotated[Decibels, Field(ge=-100, le=300)]

CHOOSING_MODES = ("hybrid", "best")
BASELINES = ("dpc", "orthogonal", "direct")

_POINTS = {"gaussian": 0, "bpsk": 2, "qpsk": 4, "16qam": 16, "64qam": 64, "256qam": 256}
_NO_HYPHENS = BeforeValidator(lambda word: word.replace("-", "") if isinstance(word, str) else word)


class Keys(Table):
    """Each is checked by itself. `Scenario` checks them together."""

    seed: Annotated[Count, Field(ge=0, lt=2**63)] = 0
    symbols: Symbols | Annotated[Literal["auto"], WORD] = 1_000_000
    max_symbols: Symbols = 100_000_000
    precision_db: Annotated[Decibels, Field(ge=1e-4, le=10)] = 0.1
    keep_runs: Switch = True

    mode: Annotated[Mode, WORD] = "fd"
    protocol: Annotated[Literal["af", "df"], WORD] = "af"
    beamforming: Annotated[Literal["optimal", "zf"], WORD] = "optimal"
    combiner: Annotated[Literal["mrc", "mmse"], WORD] = "mrc"
    canceller: Annotated[Literal["linear", "none"], WORD] = "linear"
    formulas: Annotated[Literal["corrected", "printed"], WORD] = "corrected"
    cognitive_user: Switch = True
    equal_energy: Switch = True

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

    def to_dict(self) -> dict[str, Any]:
        """Every key in effect, defaults included: `Scenario(**s.to_dict())` equals `s`."""
        return dotted.nest(rivals.in_effect(dotted.flatten(self.model_dump())))

    @property
    def constellation_size(self) -> int:
        """The number of points in the constellation, or 0 for Gaussian symbols."""
        return _POINTS[self.modulation]

    @property
    def swept_keys(self) -> dict[str, list[Any]]:
        """The values of each key that is swept, alone or together with others."""
        return {key: values for axis, values in self.sweep.items() for key in dotted.keys_of(axis)}

    @property
    def files(self) -> list[str]:
        """The files that it reads, at any point of the sweep."""
        links = [link.file for link in self.channels.links.values()]
        swept = [
            x for key, paths in self.swept_keys.items() if key.endswith(".file") for x in paths
        ]
        paths = (self.channels.file, self.design.file, *links, *swept)
        return [path for path in paths if path and path != OFF]

    def transmit_noise_law(self, tx_antennas: int) -> tuple[float, float]:
        """Pt as a fixed part, and ε². Modelled hardware states neither: it has to be measured."""
        noise = self.transmit_noise
        if self.hardware.shapes_output:
            return 0.0, 0.0
        if noise.evm_percent is not None:
            return 0.0, (noise.evm_percent / 100) ** 2 / tx_antennas
        return noise.power or 0.0, noise.relative or 0.0
