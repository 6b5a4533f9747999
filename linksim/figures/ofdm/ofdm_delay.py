"""Within the prefix the direct copy is signal. Past it, it turns into interference."""

from matplotlib.axes import Axes

import linksim
from linksim.basics.arrays import to_db
from linksim.figures.ofdm.means import NOTE, PREFIX, PU_RATE, SCENARIO, Means, three_taps
from linksim.figures.sheet import Sheet

DELAYS = [1, 8, 14, 16, 18, 20, 22, *range(24, 48, 4), *range(48, 97, 8)]
SIMULATED_DELAYS = [4, 20, 40, 80]
LINKS = {
    "PBS at 20 dB, flat": SCENARIO,
    "PBS at 20 dB, taps of 0, −10, −20 dB": SCENARIO.replace(three_taps(-10)),
    "PBS at 10 dB, flat": SCENARIO.replace(pbs_power_db=10),
}


def draw(sheet: Sheet) -> None:
    by_delay, by_subcarrier = sheet.panels(2)
    for index, (label, scenario) in enumerate(LINKS.items()):
        simulated = [delay + 4 * index for delay in SIMULATED_DELAYS]
        means = Means.along(scenario, "delay", DELAYS, simulated)
        means.draw(sheet, by_delay, index, label, "pu_rate")
    by_delay.axvspan(0, PREFIX, color="0.92", linewidth=0, zorder=0)
    by_delay.text(PREFIX / 2, 0.1, "prefix", ha="center")
    by_delay.set(title=f"A relay on samples, C = {PREFIX}", xticks=range(0, 97, 16))
    by_delay.set(xlabel="Delay D (samples)", ylabel=PU_RATE, xlim=(0, None), ylim=(0, None))

    _draw_subcarriers(sheet, by_subcarrier)
    sheet.legend(3, f"{NOTE}\nThe bars of the single draw are the intervals of its checks.")


def _draw_subcarriers(sheet: Sheet, axes: Axes) -> None:
    one_draw = SCENARIO.replace({"channels.draws": 1}, symbols=400_000)
    for index, delay in enumerate((2, 80), start=len(LINKS)):
        run = linksim.validate(one_draw.replace(delay=delay), workers=1).dataset.isel(draw=0)
        predicted, *measured = (
            to_db(run[f"pu_subcarrier_sinr{field}"].to_numpy())
            for field in ("", "_measured", "_low", "_high")
        )
        label = f"One draw, D = {delay}"
        sheet.line(axes, index, label, run.subcarrier, predicted)
        sheet.markers(axes, index, label, run.subcarrier[::2], *(x[::2] for x in measured))
    axes.set(title=f"One flat draw, PBS at 20 dB, {one_draw.symbols:,} symbols")
    axes.set(xlabel="Subcarrier", ylabel="PU SINR (dB)", xticks=range(0, 65, 16))
