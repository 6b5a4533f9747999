"""The channels that a scenario's modes run on: drawn or given, with the CBS's estimate of H."""

from dataclasses import dataclass, replace

import numpy as np

from linksim.basics.arrays import Real, from_db
from linksim.channels.drawing import draw_channels, draw_loop_error
from linksim.model import SPLIT_MODES, Channels
from linksim.scenario import Scenario


@dataclass(frozen=True)
class ModeChannels:
    split: Channels
    """As a CBS sees them that splits its antennas."""
    whole: Channels
    """As one sees them that uses all its antennas both ways."""
    weights: Real
    """What each draw counts for in a mean over the fading."""

    def of(self, mode: str) -> Channels:
        return self.split if mode in SPLIT_MODES else self.whole


def mode_channels(scenario: Scenario, draws: range, given: Channels | None = None) -> ModeChannels:
    keys = scenario.channels
    if given is None:
        split, whole = draw_channels(keys, scenario.seed, draws)
    else:
        split = whole = given
    if keys.loop_error_db is not None or keys.loop_gain is not None:
        error = draw_loop_error(scenario.seed, split.rx_antennas, split.tx_antennas, draws)
        size = 1.0 if keys.loop_error_db is None else from_db(keys.loop_error_db) ** 0.5
        split = replace(split, H_estimate=split.H - size * error)
    if scenario.canceller == "none":
        split = replace(split, H_estimate=np.zeros_like(split.H))
    return ModeChannels(split, whole, np.ones(len(draws)))
