"""The CBS's beams are D symbols old when it uses them."""

from linksim import Scenario, validate
from linksim.figures.hardware.common import compare_sinr, doubling_axis
from linksim.figures.sheet import Sheet

DELAYS = [2**power for power in range(9)]
DOPPLERS = [0, 1e-4, 3e-4, 1e-3]
SCENARIO = Scenario(symbols=30_000, sweep={"delay": DELAYS})


def draw(sheet: Sheet) -> None:
    panels = dict(zip(("PU", "CU"), sheet.panels(2), strict=True))
    for index, doppler in enumerate(DOPPLERS):
        runs = validate(SCENARIO.replace({"channels.doppler": doppler}), workers=1).dataset
        label = f"Doppler {doppler:g} cycles per symbol" if doppler else "static"
        for user, axes in panels.items():
            compare_sinr(sheet, axes, index, label, DELAYS, runs, f"{user.lower()}_sinr")
    for user, axes in panels.items():
        doubling_axis(axes, DELAYS)
        axes.set(title=f"{user}, FD-AF", xlabel="Delay D (symbols)", ylabel=f"{user} SINR (dB)")
    sheet.legend(columns=2)
