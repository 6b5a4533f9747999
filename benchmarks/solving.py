"""The batched solver beside CVXPY, on FD-DF with fixed transmit noise."""

import warnings
from collections.abc import Callable, Iterator

import cvxpy as cp
import numpy as np

import linksim
from benchmarks.timing import Row, clock, one_core, race, ratio

PT, P0, PC, GAMMA = 0.005, 5.0, 50.0, 3.0
SCENARIO = linksim.Scenario(protocol="df", transmit_noise={"power": PT})
CVXPY_DRAWS, DRAWS = 40, 20_000


def convex_solver() -> Callable[[linksim.Channels], float]:
    """The CU's best SINR from one semidefinite program, which is compiled once for all draws.

    The covariances of both beams are scaled by 1/(the CU's noise and interference).
    """
    pu, cu = (cp.Parameter((4, 4), hermitian=True) for _ in range(2))
    W0, Wc = (cp.Variable((4, 4), hermitian=True) for _ in range(2))
    scale = cp.Variable(nonneg=True)

    def heard(gains: cp.Parameter, covariance: cp.Variable) -> cp.Expression:
        return cp.real(cp.trace(gains @ covariance))

    problem = cp.Problem(
        cp.Maximize(heard(cu, Wc)),
        [
            W0 >> 0,
            Wc >> 0,
            heard(cu, W0) + scale == 1,
            heard(pu, W0) >= GAMMA * (heard(pu, Wc) + scale),
            cp.real(cp.trace(W0 + Wc)) <= PC * scale,
        ],
    )

    def solve(draw: linksim.Channels) -> float:
        for gains, h, direct in ((pu, draw.hc0, draw.h0), (cu, draw.hc, draw.h0c)):
            noise = 1 + PT * np.linalg.norm(h) ** 2 + P0 * abs(direct) ** 2
            gains.value = np.outer(h, h.conj()) / noise
        return problem.solve(solver=cp.CLARABEL)

    return solve


def solver(rounds: int) -> Iterator[Row]:
    # CVXPY's answers are compared with linksim's below.
    warnings.filterwarnings("ignore", "Solution may be inaccurate")
    few = SCENARIO.replace({"channels.draws": CVXPY_DRAWS})
    channels, ours, convex = linksim.get_channels(few), linksim.solve(few).dataset, convex_solver()
    served = np.flatnonzero(~ours.outage)
    theirs = [convex(channels[draw]) for draw in served]
    np.testing.assert_allclose(theirs, ours.cu_sinr[served], rtol=1e-3)

    def solving(draws: int) -> Callable[[], float]:
        scenario = SCENARIO.replace({"channels.draws": draws})
        return clock(lambda: linksim.solve(scenario, workers=1), DRAWS)

    with one_core():
        times = race(
            rounds,
            cvxpy=clock(lambda: [convex(channels[draw]) for draw in served], len(served)),
            linksim=solving(DRAWS),
            tenfold=solving(10 * DRAWS),
        )
    yield Row("Speed of `solve` over CVXPY's, per draw", ratio(times, "cvxpy", "linksim"))
    yield Row("Time to solve ten times the draws", ratio(times, "tenfold", "linksim"))
