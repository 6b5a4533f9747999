"""Channels and a design in one mode."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from linksim.basics.arrays import Flags, Level, Real
from linksim.model.channels import LINKS, Channels
from linksim.model.design import Design
from linksim.scenario import Scenario

HALF_DUPLEX_MODES = ("hd", "hd-same-rf")
RELAY_MODES = ("fd", *HALF_DUPLEX_MODES)
SPLIT_MODES = ("fd", "hd-same-rf")
"""Of a drawn channel, these send on the first Nt antennas and listen on the last Nr."""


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
        channels, design = self.channels[draws], self.design[draws]
        return Link(self.scenario, self.mode, channels, design, self.mean_gains)

    def changed(self, **keys: Any) -> "Link":
        """The same channels and design under other top-level keys, which are not checked."""
        return replace(self, scenario=self.scenario.model_copy(update=keys))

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
    def pilot_noise_power(self) -> Any:
        """Pt (linear) while the CBS sends pilots at full power."""
        if self.design.pilot_noise_power is not None:
            return self.design.pilot_noise_power
        fixed, relative = self.scenario.transmit_noise_law(self.channels.tx_antennas)
        return fixed + relative * self.cbs_power_limit

    @property
    def cbs_noise_power(self) -> Level:
        """Noise (linear) on the CBS's inputs, as their mean: 1, and more behind an ADC."""
        return 1 + _or_zero(self.design.adc_noise_power)

    @property
    def cbs_noise_powers(self) -> Real:
        """Noise (linear) on each of the CBS's inputs, (Nr,)."""
        if self.design.adc_noise_powers is not None:
            return 1 + self.design.adc_noise_powers
        return np.asarray(self.cbs_noise_power)[..., None] * np.ones(self.channels.g.shape)

    @property
    def delay(self) -> int:
        """D, in symbols."""
        return self.scenario.delay

    @property
    def forwards(self) -> Flags:
        """Whether anything is relayed. It need not be, if the direct link is enough."""
        A, w0 = self.design.A, self.design.w0
        if A is not None:
            return np.asarray(A.any(axis=(-2, -1)))
        return np.asarray((0 * self.design.wc if w0 is None else w0).any(axis=-1))

    @property
    def decodes_for_real(self) -> bool:
        """Whether a DF relay can get symbols wrong."""
        fallible = self.scenario.decoder == "codeword" or self.scenario.modulation != "gaussian"
        return fallible and self.relays and self.design.w0 is not None

    @property
    def has_memory(self) -> bool:
        """Whether a source can meet itself at a receiver, as an echo or a correlated copy."""
        scenario = self.scenario
        correlated = bool(scenario.pbs_correlation or scenario.transmit_noise.correlation)
        echoes = self.channels.H_estimate is not None
        return self.mode == "fd" and (correlated or echoes or self.delay == 0)

    @property
    def sounded_links(self) -> tuple[str, ...]:
        """The links that pilots estimate. Only FD can hear its own loop."""
        return tuple(name for name in LINKS if name != "H" or self.mode == "fd")


def mode_power(level_db: float, mode: str) -> float:
    """Powers are stated for HD. A single-phase mode uses half, for equal energy."""
    return 10 ** (level_db / 10) / (1 if mode in HALF_DUPLEX_MODES else 2)


def _or_zero(level: Level | None) -> Level:
    return 0.0 if level is None else level
