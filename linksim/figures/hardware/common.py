"""What several of the radio figures share."""

import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from linksim.basics.arrays import to_db
from linksim.figures.sheet import Sheet


def compare_sinr(
    sheet: Sheet, axes: Axes, index: int, label: str, x: ArrayLike, runs: xr.Dataset, name: str
) -> None:
    """One draw's predicted SINR as a line, and the measured one as markers, in dB."""
    predicted, *measured = (
        to_db(runs[name + ending].to_numpy().ravel())
        for ending in ("", "_measured", "_low", "_high")
    )
    sheet.line(axes, index, label, x, predicted)
    sheet.markers(axes, index, label, x, *measured)


def doubling_axis(axes: Axes, ticks: list[int]) -> None:
    axes.set_xscale("log", base=2)
    axes.set_xticks(ticks, [str(tick) for tick in ticks])
