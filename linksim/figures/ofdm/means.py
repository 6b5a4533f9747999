"""What the OFDM figures share: their setting, and means over its draws."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

import linksim
from linksim.basics.arrays import Real, to_db
from linksim.figures.intervals import mean_with_interval
from linksim.figures.sheet import Sheet

SUBCARRIERS, PREFIX, DRAWS, OFDM_SYMBOLS = 64, 16, 100, 64
SCENARIO = linksim.Scenario(
    pbs_power_db=20,
    symbols=SUBCARRIERS * OFDM_SYMBOLS,
    ofdm={"subcarriers": SUBCARRIERS, "prefix": PREFIX},
    channels={"draws": DRAWS},
)
NOTE = (
    f"N = {SUBCARRIERS}, AF. Lines: predicted mean over {DRAWS} draws. Markers: measured mean over "
    f"the same draws, {OFDM_SYMBOLS} OFDM symbols each, with 95 % bars."
)
PU_RATE = "Mean PU rate (bpcu)"
PREFIX_LENGTH = "Prefix C (samples)"


class Means(NamedTuple):
    """All the draws at each x: many solved points, and a few simulated ones."""

    solved: dict[int, xr.Dataset]
    simulated: dict[int, xr.Dataset]

    @classmethod
    def of(
        cls, at: Callable[[int], linksim.Scenario], solved: Iterable[int], simulated: Iterable[int]
    ) -> Self:
        return cls(
            {x: linksim.solve(at(x), workers=1).dataset for x in solved},
            {x: linksim.validate(at(x), workers=1).dataset for x in simulated},
        )

    @classmethod
    def along(
        cls, scenario: linksim.Scenario, key: str, solved: Iterable[int], simulated: Iterable[int]
    ) -> Self:
        return cls.of(lambda x: scenario.replace({key: x}), solved, simulated)

    def draw(self, sheet: Sheet, axes: Axes, index: int, label: str, quantity: str) -> None:
        predicted, _, _ = _average(self.solved, quantity)
        sheet.line(axes, index, label, list(self.solved), predicted)
        measured = _average(self.simulated, quantity, "_measured")
        sheet.markers(axes, index, label, list(self.simulated), *measured)


def three_taps(step_db: float) -> dict[str, list[float]]:
    """Keys for taps one sample apart on every link, each `step_db` above the one before."""
    return {"channels.profile_db": [0, step_db, 2 * step_db]}


def _average(points: dict[int, xr.Dataset], quantity: str, field: str = "") -> tuple[Real, ...]:
    """With its interval. SINRs are averaged as on subcarriers, by ln(1 + SINR), and are in dB."""
    values = np.array([runs[quantity + field] for runs in points.values()])
    if quantity.endswith("_sinr"):
        return tuple(to_db(np.expm1(x)) for x in mean_with_interval(np.log1p(values)))
    return mean_with_interval(values)
