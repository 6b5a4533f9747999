"""The rate region of one channel draw."""

from dataclasses import replace

import numpy as np

from linksim.basics.arrays import Real
from linksim.errors import InputError
from linksim.model import HALF_DUPLEX_MODES, Channels
from linksim.scenario import Scenario
from linksim.scenario.dotted import flatten
from linksim.solver.beamforming.modes import scheme
from linksim.solver.beamforming.problem import Problem
from linksim.solver.timing import time_share

_BEYOND_THE_PAPER = (
    *("sweep", "design", "hardware", "pilots", "decoder", "modulation", "equalizer_taps"),
    *("pbs_correlation", "transmit_noise.correlation", "channels.loop", "channels.doppler"),
    *("canceller", "ofdm", "cognitive_user"),
)


def rate_region(scenario: Scenario, channels: Channels, points: int = 50) -> tuple[Real, Real]:
    """The region's boundary: PU rates from 0 to the best there is, and the CU's rate at each.

    `channels` is one draw, as `linksim.get_channels(scenario)[0]` gives it. Rates are in bpcu.
    """
    if scenario.mode in ("hybrid", "best"):
        raise InputError("A rate region belongs to one mode. Take the regions of fd and hd.")
    plain = flatten(Scenario().to_dict())
    changed = {key for key, value in flatten(scenario.to_dict()).items() if plain.get(key) != value}
    if beyond := sorted(key for key in changed if key.startswith(_BEYOND_THE_PAPER)):
        raise InputError(
            f"rate_region has the paper's assumptions, and no {beyond[0]}. For such a link, sweep "
            "pu_target_rate with linksim.solve."
        )
    if channels.H_estimate is not None or scenario.delay == 0:
        raise InputError("rate_region needs a delay of 1 or more, and channels without H_estimate.")
    if np.ndim(channels.h0) != 0:
        raise InputError("A rate region belongs to one draw. Pass channels[0], for example.")
    problem = Problem.stated(scenario, scenario.mode, channels[np.newaxis])
    # The very end of the range is feasible only up to rounding.
    best = float(scheme(problem).shortfall().best_pu_rate[0]) * (1 - 1e-9)
    targets = np.linspace(0, best, points)
    scenarios = (scenario.model_copy(update={"pu_target_rate": r0}) for r0 in targets)
    sinrs = [scheme(replace(problem, scenario=each)).solve().cu_sinr[0] for each in scenarios]
    share = time_share(scenario, scenario.mode, channels.tx_antennas)
    phases = 2 if scenario.mode in HALF_DUPLEX_MODES else 1
    return share * phases * targets, share * np.log2(1 + np.array(sinrs))
