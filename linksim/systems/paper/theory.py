"""The solver's side of a scenario: that of the flat link, or that of OFDM."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Real
from linksim.model import Design, Link
from linksim.model.checks import subcarrier_column
from linksim.scenario import Scenario
from linksim.solver import timing
from linksim.solver.beamforming.completion import complete
from linksim.solver.beamforming.modes import solve
from linksim.solver.beamforming.problem import Problem, Shortfall, Solution
from linksim.solver.beamforming.shortfall import shortfall
from linksim.solver.predictions.linear import loop_gain
from linksim.solver.predictions.link import predict
from linksim.solver.predictions.prediction import Prediction


class Theory(NamedTuple):
    solve: Callable[[Problem], Solution]
    complete: Callable[[Problem, Design], Design]
    synchronize: Callable[[Link], Link]
    """Adds what the receivers settle on the true channels: when they take their FFTs."""
    shortfall: Callable[[Problem, Link], Shortfall]
    loop_gain: Callable[[Link], Real]
    predict: Callable[[Link], Prediction]
    time_share: Callable[[Link], float]


def flat_equivalent(sinrs: Real) -> Real:
    """Of the subcarriers' SINRs, the flat one with the same mean rate."""
    return np.expm1(np.log1p(sinrs.clip(0)).mean(axis=-1))


def theory_of(scenario: Scenario) -> Theory:
    if not scenario.ofdm.subcarriers:
        return Theory(
            solve,
            complete,
            lambda link: link,
            shortfall,
            loop_gain,
            lambda link: predict(link, printed=scenario.formulas == "printed"),
            lambda link: timing.time_share(scenario, link.mode, link.channels.tx_antennas),
        )
    from linksim.solver import ofdm

    def predict_with_subcarriers(link: Link) -> Prediction:
        found = ofdm.predict(link)
        for name, sinrs in found.subcarrier_sinrs.items():
            found.values[subcarrier_column(name)] = sinrs
        return found

    return Theory(
        ofdm.solve,
        ofdm.complete,
        ofdm.with_windows,
        lambda problem, link: ofdm.shortfall(problem),
        ofdm.loop_gain,
        predict_with_subcarriers,
        lambda link: ofdm.time_share(scenario, link.mode),
    )
