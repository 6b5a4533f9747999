"""Channels and a design in one mode."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from linksim.basics.arrays import Flags, Level, Real
from linksim.model.channels import LINKS, Channels, Multipath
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

    def copy(self) -> "Link":
        """With arrays of its own, so that a user's function can't change what is simulated."""
        return replace(self, channels=self.channels.copy(), design=self.design.copy())

    def each_draw(self) -> Iterator["Link"]:
        for channels, design in zip(
            self.channels.each_draw(), self.design.each_draw(), strict=True
        ):
            yield Link(self.scenario, self.mode, channels, design, self.mean_gains)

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
        return mode_power(self.scenario.pbs_power_db, self.mode, self.scenario.equal_energy)

    @property
    def cbs_power_limit(self) -> float:
        """Pc (linear), as this mode uses it."""
        return mode_power(self.scenario.cbs_power_db, self.mode, self.scenario.equal_energy)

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
        inputs = self.channels.g.shape[: self._draw_axes + 1]
        return np.asarray(self.cbs_noise_power)[..., None] * np.ones(inputs)

    @property
    def delay(self) -> int:
        """D, in symbols."""
        return self.scenario.delay

    @property
    def forwards(self) -> Flags:
        """Whether anything is relayed. It need not be, if the direct link is enough."""
        relay = self.design.w0 if self.design.A is None else self.design.A
        relay = 0 * self.channels.hc if relay is None else relay
        return np.asarray(relay.any(axis=tuple(range(self._draw_axes, relay.ndim))))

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

    @property
    def _draw_axes(self) -> int:
        """1, or 0 for the link of one draw."""
        return np.ndim(self.channels.h0) - isinstance(self.channels, Multipath)


def mode_power(level_db: float, mode: str, equal_energy: bool = True) -> float:
    """For equal energy, powers are stated for HD, and a single-phase mode uses half."""
    return 10 ** (level_db / 10) / (2 if equal_energy and mode not in HALF_DUPLEX_MODES else 1)


def _or_zero(level: Level | None) -> Level:
    return 0.0 if level is None else level
