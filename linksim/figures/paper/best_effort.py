"""The highest rate that the PU can be given, measured: the simulation's notion of outage.

The solver's own designs can't measure outage. There is none for a draw in outage, and the others
meet r0 exactly, so that half of their measurements fall just short of it.
"""

import numpy as np

from linksim.api import get_channels, solve, validate
from linksim.basics.arrays import Real, power, project, unit
from linksim.channels.drawing import MEAN_GAINS
from linksim.model import Design, Link
from linksim.scenario import Scenario
from linksim.solver.designs.completion import complete
from linksim.solver.designs.problem import Problem
from linksim.solver.designs.search import best_power
from linksim.solver.predictions.link import predict


def measured_best_pu_rate(scenario: Scenario) -> Real:
    """The PU's measured rate on each draw, when the CBS serves nobody else."""
    if scenario.mode == "hybrid":
        chosen = solve(scenario, workers=1).dataset["mode_used"].to_numpy()
        fd, hd = (measured_best_pu_rate(scenario.replace(mode=mode)) for mode in ("fd", "hd"))
        return np.where(chosen == "fd", fd, hd)
    design = None if scenario.mode == "direct" else _best_for_pu(scenario)
    result = validate(scenario.replace(pu_target_rate=0), design=design, workers=1)
    return result.dataset["pu_rate_measured"].to_numpy()


def _best_for_pu(scenario: Scenario) -> Design:
    channels = get_channels(scenario)
    problem = Problem.stated(scenario, scenario.mode, channels)
    if scenario.mode != "fd":
        return _relay_only(problem, problem.pc)

    def pu_rate(P: Real) -> Real:
        design = complete(problem, _relay_only(problem, P))
        return predict(Link(scenario, scenario.mode, channels, design, MEAN_GAINS)).values[
            "pu_rate"
        ]

    return _relay_only(problem, best_power(pu_rate, problem.pc / 1000, problem.pc))


def _relay_only(problem: Problem, P: Real) -> Design:
    """All of the power P in one beam towards the PU, behind MRC."""
    channels = problem.channels
    beam, v = unit(channels.hc0) * np.sqrt(P)[:, None], unit(channels.g)
    if problem.scenario.protocol == "df":
        return Design(w0=beam, wc=0 * beam)
    heard = problem.p0 * power(channels.g) + 1
    if problem.mode == "fd":
        heard = heard + problem.impairments.transmit_noise(P) * power(project(v, channels.H))
    return Design(A=np.einsum("di,dj,d->dij", beam, v.conj(), heard**-0.5), wc=0 * beam)
