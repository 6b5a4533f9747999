"""Means over the draws: lines from all of them, and markers from a simulated subset."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

from linksim.api import solve, validate
from linksim.basics.arrays import Real
from linksim.figures.paper.curves import PAPER, Axis, Curve, add_legend, protocol_panels
from linksim.figures.sheet import Sheet
from linksim.scenario import Scenario

_SUBSET = {"channels.draws": 30, "symbols": 3000}


def marker_note(draws: int, subset: int) -> str:
    return (
        f"Lines: solver, {draws:,} draws. Markers: the line plus the mean of "
        f"(simulated − predicted) over the first {subset} draws, with 95 % bars."
    )


RATE_NOTE = marker_note(PAPER.channels.draw_count, _SUBSET["channels.draws"])


def draw_cu_rates(sheet: Sheet, axis: Axis, curves: Sequence[Curve], columns: int) -> None:
    """A whole figure, with one panel for each protocol."""
    for axes, scenario in protocol_panels(sheet, PAPER):
        draw_rates(sheet, axes, scenario, axis, curves)
    add_legend(sheet, RATE_NOTE, columns)


def draw_rates(
    sheet: Sheet,
    axes: Axes,
    scenario: Scenario,
    axis: Axis,
    curves: Sequence[Curve],
    user: str = "cu",
) -> None:
    """A user's mean rate, to which a draw in outage adds 0."""
    rate = f"{user}_rate"
    axis.name(axes, f"Mean {user.upper()} rate (bpcu)")
    for curve in curves:
        setting, at = scenario.replace(curve.keys), axis.marked(curve)
        line = solve(axis.swept(setting), workers=1).dataset[rate].to_numpy().mean(axis=-1)
        sheet.line(axes, curve.style, curve.label, axis.values, line)
        if setting.mode != "dpc":
            subset = validate(axis.swept(setting.replace(_SUBSET), at), workers=1).dataset
            predicted, measured = subset[rate].to_numpy(), subset[f"{rate}_measured"].to_numpy()
            draw_paired(sheet, axes, curve, axis.values[at], line[at], predicted, measured)


def draw_paired(
    sheet: Sheet, axes: Axes, curve: Curve, x: Real, line: Real, predicted: Real, measured: Real
) -> None:
    """Markers from the subset's values, (markers, draws).

    The subset's own mean would show the luck of its channels. The difference on the same draws
    shows only what the simulation and the formulas disagree about.
    """
    errors = measured - predicted
    draws = errors.shape[-1]
    y = line + errors.mean(axis=-1)
    margin = stats.t.ppf(0.975, draws - 1) * errors.std(axis=-1, ddof=1) / np.sqrt(draws)
    sheet.markers(axes, curve.style, curve.label, x, y, y - margin, y + margin)
    sheet.note(axes, curve.label, "subset, predicted", x, predicted.mean(axis=-1))
    sheet.note(axes, curve.label, "subset, measured", x, measured.mean(axis=-1))
