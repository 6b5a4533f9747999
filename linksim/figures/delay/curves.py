"""What the delay figures share: a quantity along one axis, predicted and measured."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

import linksim
from linksim.basics.arrays import Real, to_db
from linksim.figures.sheet import Sheet

DELAY = "Delay D (symbols)"
PU_SINR = "PU SINR (dB)"
SYMBOLS = 200_000


class Curve(NamedTuple):
    """Two results that each run along `axis`: many solved points, and a few simulated ones."""

    axis: str
    solved: xr.Dataset
    simulated: xr.Dataset

    @classmethod
    def sweep(
        cls,
        scenario: linksim.Scenario,
        key: str,
        solved: Iterable[float],
        simulated: Iterable[float],
        channels: linksim.Channels | None = None,
    ) -> Self:
        fine, coarse = (scenario.replace(sweep={key: list(x)}) for x in (solved, simulated))
        return cls(
            key,
            linksim.solve(fine, channels=channels, workers=1).dataset,
            linksim.validate(coarse, channels=channels, workers=1).dataset,
        )

    def predicted(self, quantity: str) -> tuple[Real, Real]:
        return self.solved[self.axis].to_numpy(), _as_plotted(self.solved, quantity)

    def draw(self, sheet: Sheet, axes: Axes, index: int, label: str, quantity: str) -> None:
        sheet.line(axes, index, label, *self.predicted(quantity))
        measured = (
            _as_plotted(self.simulated, quantity, x) for x in ("_measured", "_low", "_high")
        )
        sheet.markers(axes, index, label, self.simulated[self.axis], *measured)


def octaves(last: int) -> list[int]:
    """1, 2, 4 and so on.

    >>> octaves(16)
    [1, 2, 4, 8, 16]
    """
    return [2**power for power in range(last.bit_length())]


def finely(last: int) -> list[int]:
    """Whole numbers up to a power of two, close enough for a line on a logarithmic axis."""
    return sorted({round(2 ** (step / 3)) for step in range(3 * last.bit_length() - 2)})


def octave_axis(axes: Axes, label: str = DELAY) -> None:
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlabel(label)


def _as_plotted(dataset: xr.Dataset, quantity: str, field: str = "") -> Real:
    values = np.ravel(dataset[quantity + field])
    return to_db(values) if quantity.endswith(("_sinr", "_power")) else values
