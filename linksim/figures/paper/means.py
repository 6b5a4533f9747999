"""Mean rates: lines and markers are both over the same draws."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from linksim.api import solve, validate
from linksim.figures.intervals import mean_with_interval
from linksim.figures.paper.curves import PAPER, Axis, Curve, protocol_panels
from linksim.figures.sheet import Sheet
from linksim.scenario import Scenario

RATE_NOTE = (
    f"Lines: predicted mean over {PAPER.channels.draw_count:,} draws. Markers: measured mean over "
    f"the same draws, {PAPER.symbols:,} symbols each, with 95 % bars."
)


def draw_cu_rates(sheet: Sheet, axis: Axis, curves: Sequence[Curve], columns: int) -> None:
    """A whole figure, with one panel for each protocol."""
    for axes, scenario in protocol_panels(sheet, PAPER):
        draw_rates(sheet, axes, scenario, axis, curves)
    sheet.legend(columns, RATE_NOTE)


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
        predicted = solve(axis.swept(setting), workers=1).dataset[rate].to_numpy()
        sheet.line(axes, curve.style, curve.label, axis.values, predicted.mean(axis=-1))
        if setting.mode != "dpc":
            runs = validate(axis.swept(setting, at), workers=1).dataset
            measured = mean_with_interval(runs[f"{rate}_measured"].to_numpy())
            sheet.markers(axes, curve.style, curve.label, axis.values[at], *measured)
