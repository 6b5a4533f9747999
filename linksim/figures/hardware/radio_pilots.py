"""Short pilots leave errors, and long ones cost time. A margin buys the PU's target back."""

import xarray as xr

from linksim import Scenario, solve, validate
from linksim.figures.hardware.common import doubling_axis
from linksim.figures.sheet import Sheet

LENGTHS = [1, 2, 4, 8, 16, 32, 64]
SIMULATED_LENGTH_BY_MARGIN_DB = {0: 2, 1: 16, 2: 8}
SCENARIO = Scenario(
    protocol="df", pbs_power_db=20, frame=1000, symbols=1000, channels={"draws": 400}
)


def draw(sheet: Sheet) -> None:
    net, missed, useful = panels = sheet.panels(3)
    for index, (margin, length) in enumerate(SIMULATED_LENGTH_BY_MARGIN_DB.items()):
        label, scenario = f"margin {margin} dB", SCENARIO.replace(pu_margin_db=margin)
        runs = solve(scenario.replace(sweep={"pilots.length": LENGTHS}), workers=1).dataset
        failed = runs.target_missed | runs.outage
        sheet.line(net, index, label, LENGTHS, _mean(runs.cu_rate))
        sheet.line(missed, index, label, LENGTHS, 100 * _mean(failed))
        sheet.line(useful, index, label, LENGTHS, _mean(runs.cu_rate.where(~failed, 0)))

        runs = validate(scenario.replace({"pilots.length": length}), workers=1).dataset
        sheet.markers(net, index, label, length, _mean(runs.cu_rate_measured))

    net.set(title="Net of pilots, in frames of 1,000 symbols", ylabel="Mean CU rate (bpcu)")
    missed.set(title="Outage, or the PU's target missed", ylabel="Share of the draws (%)")
    useful.set(title="A missed target counts as 0", ylabel="Mean CU rate (bpcu)")
    for axes in panels:
        doubling_axis(axes, LENGTHS)
        axes.set_xlabel("Pilot length (symbols)")
    sheet.legend()


def _mean(values: xr.DataArray) -> xr.DataArray:
    return values.mean("draw")
