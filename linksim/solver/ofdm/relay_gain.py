"""The power of an OFDM relay without a CU, which no flat problem can settle."""

from dataclasses import replace

import numpy as np

from linksim.basics.arrays import Real, ratio
from linksim.model import Design, Link, Multipath
from linksim.solver.beamforming.completion import powered
from linksim.solver.beamforming.problem import Problem
from linksim.solver.beamforming.search import best_power
from linksim.solver.ofdm import half_duplex, sample_relay
from linksim.solver.ofdm.poles import loop_gain
from linksim.solver.ofdm.windows import with_windows

# Of the gain that suits the strongest taps alone.
_LEAST, _MOST = 1e-6, 1e3
_GRID_POINTS, _STEPS = 12, 24
# Nearer to oscillation the echoes take too long to follow, and drown the signal.
_HIGHEST_LOOP_GAIN = 0.97


def at_the_best_gain(problem: Problem, design: Design) -> Design:
    """A relay on samples amplifies all taps, and within the prefix the direct copy helps."""
    channels, pc, A = Multipath.of(problem.channels), problem.pc, design.A
    assert A is not None
    if stated_loop := problem.scenario.channels.loop_gain is not None:
        channels = replace(channels, H=channels.assumed_loop, H_estimate=None)

    def link_at(gain: Real, p: Real) -> Link:
        beams = replace(design, A=A * np.sqrt(gain)[:, None, None])
        return Link(problem.scenario, problem.mode, channels, powered(problem, beams, p), {})

    ones = np.ones(len(pc))
    if problem.mode != "fd" or stated_loop:
        link = link_at(ones, pc)
        if stated_loop:
            used = sample_relay.output_power(link, 0 * pc)
        else:
            used = half_duplex.receive(with_windows(link)).cbs_power
        return link_at(ratio(pc, used), pc * (used > 0)).design

    def outcome(gain: Real) -> tuple[Real, Real]:
        """The rate within the power limit, or a negative slope that leads back; and the power."""
        p = np.minimum(gain * np.asarray(design.power), pc)
        loop = loop_gain(link_at(gain, p))
        merit, calm = -1 - loop, np.flatnonzero(loop < _HIGHEST_LOOP_GAIN)
        if not calm.size:
            return merit, p
        link = link_at(gain, p)
        if problem.impairments.grow_with_power:
            p[calm] = np.fmin(sample_relay.output_power(link[calm], loop[calm]), pc[calm])
            link = link_at(gain, p)
        heard = sample_relay.receive(with_windows(link[calm]), loop[calm])
        rate, load = np.log1p(heard.receptions["pu"].sinr).mean(axis=1), heard.cbs_power / pc[calm]
        merit[calm] = np.nan_to_num(np.where(load <= 1, rate, ratio(1.0, load) - 1), nan=-1)
        return merit, p

    gain = best_power(lambda x: outcome(x)[0], _LEAST * ones, _MOST * ones, _GRID_POINTS, _STEPS)
    return link_at(gain, outcome(gain)[1]).design
