"""The PBS sends one symbol: the PU hears it directly, then after D, then once for each echo."""

import numpy as np

import linksim
from linksim.basics.arrays import squared, to_db
from linksim.figures.sheet import Sheet

DELAY, TRIPS = 4, 8
FLOOR_DB = -60


def draw(sheet: Sheet) -> None:
    (axes,) = sheet.panels()
    trips = np.arange(TRIPS)
    for index, gain in enumerate((0.9, 0.6, 0.3)):
        scenario = linksim.Scenario(delay=DELAY, channels={"loop_gain": gain})
        label = f"Loop gain {gain}"
        predicted = to_db(_relayed_power(scenario) * gain ** (2 * trips))
        sheet.line(axes, index, label, DELAY * (trips + 1), predicted)

        y0 = linksim.trace(scenario, length=DELAY * TRIPS + 1, impulse=True).y0
        heard = y0[y0 != 0]
        measured = to_db(squared(heard.to_numpy()))
        axes.vlines(heard.time, FLOOR_DB, measured, color="0.5", linewidth=0.8, zorder=1)
        sheet.markers(axes, index, label, heard.time, measured)
    for words, time, level in zip(("direct", "relayed"), heard.time, measured, strict=False):
        axes.annotate(words, (time, level), (0, 7), textcoords="offset points", ha="center")
    axes.set(title=f"From the PBS to the PU, AF, D = {DELAY}", xticks=heard.time)
    axes.set(xlabel="Time (symbols)", ylabel="Power gain (dB)", xlim=(-2.5, None))
    axes.grid(False, axis="x")
    axes.set_ylim(FLOOR_DB, 10)
    sheet.legend()


def _relayed_power(scenario: linksim.Scenario) -> float:
    """|hc0'·A·g|². A has rank 1, so each echo is weaker than the last by the loop gain."""
    channels = linksim.get_channels(scenario)[0]
    A = linksim.solve(scenario, workers=1).dataset.A.to_numpy()[0]
    return float(squared(channels.hc0.conj() @ A @ channels.g))
