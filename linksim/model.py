"""The plain data that the solver and the simulator share.

Every array may have one more leading axis, which counts channel draws. Indexing selects draws.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from linksim.arrays import Complex, Level
from linksim.scenario import Scenario

LINKS = ("h0", "h0c", "hc0", "hc", "g", "H")
HALF_DUPLEX_MODES = ("hd", "hd-same-rf")
RELAY_MODES = ("fd", *HALF_DUPLEX_MODES)


class _Batched:
    def __getitem__(self, draws: Any) -> Self:
        picked = {name: x if x is None else x[draws] for name, x in vars(self).items()}
        return type(self)(**picked)


@dataclass(frozen=True, eq=False)
class Channels(_Batched):
    """The six links. A receiver hears the CBS through the conjugate transpose: hc0'·t."""

    h0: Complex
    """PBS to PU, a scalar."""
    h0c: Complex
    """PBS to CU, a scalar."""
    hc0: Complex
    """CBS to PU, (Nt,)."""
    hc: Complex
    """CBS to CU, (Nt,)."""
    g: Complex
    """PBS to CBS, (Nr,)."""
    H: Complex
    """The CBS's loop, (Nr, Nt)."""
    H_estimate: Complex | None = None
    """Ĥ, what the CBS takes H to be. None if it knows H."""

    @property
    def assumed_loop(self) -> Complex:
        return self.H if self.H_estimate is None else self.H_estimate

    @property
    def tx_antennas(self) -> int:
        return self.hc.shape[-1]

    @property
    def rx_antennas(self) -> int:
        return self.g.shape[-1]


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(_Batched):
    """The CBS's settings. Give `wc`, and `A` or `w0`; linksim fills in the rest."""

    wc: Complex
    """Beamformer of the CU's signal, (Nt,)."""
    A: Complex | None = None
    """AF's relay matrix, (Nt, Nr)."""
    w0: Complex | None = None
    """DF's beamformer of the primary signal, (Nt,)."""
    v: Complex | None = None
    """The combiner behind which the first hop is measured and decoded, (Nr,)."""
    power: Level | None = None
    """The output power that the CBS is set up for."""
    transmit_noise_power: Level | None = None
    """Pt, on each antenna."""
    adc_noise_power: Level | None = None
    """Noise of the CBS's ADC on each antenna, on top of the unit receiver noise."""


@dataclass(frozen=True, eq=False)
class Link:
    """Channels, a design and the settings they run under: all that a formula may need."""

    scenario: Scenario
    mode: str
    """The mode in use: never `hybrid` or `best`, which choose one."""
    channels: Channels
    design: Design
    mean_gains: Mapping[str, float]
    """Mean power of one element of each link, over all draws."""

    def __getitem__(self, draws: Any) -> "Link":
        return replace(self, channels=self.channels[draws], design=self.design[draws])

    @property
    def half_duplex(self) -> bool:
        return self.mode in HALF_DUPLEX_MODES

    @property
    def relays(self) -> bool:
        return self.mode in RELAY_MODES

    @property
    def pbs_power(self) -> float:
        """P0 (linear), as this mode uses it."""
        return mode_power(self.scenario.pbs_power_db, self.mode)

    @property
    def cbs_power_limit(self) -> float:
        """Pc (linear), as this mode uses it."""
        return mode_power(self.scenario.cbs_power_db, self.mode)

    @property
    def transmit_noise_power(self) -> Level:
        """Pt (linear), on each antenna."""
        return _or_zero(self.design.transmit_noise_power)

    @property
    def cbs_noise_power(self) -> Level:
        """Noise (linear) on each of the CBS's inputs: 1, and more behind an ADC."""
        return 1 + _or_zero(self.design.adc_noise_power)

    @property
    def delay(self) -> int:
        """D, in symbols."""
        return self.scenario.delay


def mode_power(level_db: float, mode: str) -> float:
    """Powers are stated for HD. A single-phase mode uses half, for equal energy."""
    return 10 ** (level_db / 10) / (1 if mode in HALF_DUPLEX_MODES else 2)


def _or_zero(level: Level | None) -> Level:
    return 0.0 if level is None else level
