"""The highest rate that the PU can be given, measured: the simulation's notion of outage.

The solver's own designs can't measure outage. There is none for a draw in outage, and the others
meet r0 exactly, so that half of their measurements fall just short of it.
"""

import numpy as np

from linksim.api import get_channels, solve, validate
from linksim.basics.arrays import Flags, Real, power, project, squared, unit
from linksim.model import Design
from linksim.scenario import Scenario
from linksim.solver.beamforming.problem import Problem
from linksim.solver.beamforming.search import best_power

# DF's rate is the smaller of two estimates, which errs low where they tie. With this lead for the
# second hop they don't, and the first loses next to nothing to the greater transmit noise.
_LEAD = 1.5


def measured_best_pu_rate(scenario: Scenario) -> Real:
    """The PU's measured rate on each draw, when the CBS serves nobody else."""
    rates = np.zeros(scenario.channels.draw_count)
    modes = np.full(len(rates), scenario.mode)
    if scenario.mode == "hybrid":
        modes = solve(scenario, workers=1).dataset["mode_used"].to_numpy()
    for mode in sorted(set(modes)):
        rates[modes == mode] = _measure(scenario.replace(mode=str(mode)), modes == mode)
    return rates


def _measure(scenario: Scenario, draws: Flags) -> Real:
    channels, design = get_channels(scenario)[np.flatnonzero(draws)], None
    if scenario.mode != "direct":
        problem = Problem.stated(scenario, scenario.mode, channels)
        design = _relay_only(
            problem, _best_fd_power(problem) if scenario.mode == "fd" else problem.pc
        )
    given = scenario.replace({"channels.draws": None}, pu_target_rate=0)
    result = validate(given, channels=channels, design=design, workers=1)
    return result.dataset["pu_rate_measured"].to_numpy()


def _best_fd_power(problem: Problem) -> Real:
    """More power helps the second hop, and its transmit noise harms the first."""
    channels = problem.channels
    heard, direct = problem.p0 * power(channels.g), problem.p0 * squared(channels.h0)
    loop, onward = power(project(unit(channels.g), channels.H)), power(channels.hc0)

    def merit(P: Real) -> Real:
        noise = problem.impairments.transmit_noise(P)
        first, second = heard / (1 + noise * loop), P * onward / (1 + direct + noise * onward)
        if problem.scenario.protocol == "df":
            return np.minimum(first, second / _LEAD)
        return first * second / (first + second + 1)

    return best_power(merit, problem.pc / 1000, problem.pc)


def _relay_only(problem: Problem, P: Real) -> Design:
    """All of the power P in one beam towards the PU, behind MRC."""
    channels = problem.channels
    beam, v = unit(channels.hc0) * np.sqrt(P)[:, None], unit(channels.g)
    if problem.scenario.protocol == "df":
        return Design(w0=beam, wc=0 * beam, v=v)
    heard = problem.p0 * power(channels.g) + 1
    if problem.mode == "fd":
        heard = heard + problem.impairments.transmit_noise(P) * power(project(v, channels.H))
    return Design(A=np.einsum("di,dj,d->dij", beam, v.conj(), heard**-0.5), wc=0 * beam, v=v)
