"""What is left of the loop costs the PU at any D. D itself matters only to correlated symbols."""

import numpy as np

import linksim
from linksim.figures.delay.curves import PU_SINR, SYMBOLS, Curve, finely, octave_axis, octaves
from linksim.figures.sheet import Sheet

LEVELS = {"pu_sinr": "PU SINR", "cu_sinr": "CU SINR", "cbs_power": "CBS power"}


def draw(sheet: Sheet) -> None:
    by_gain, by_delay = sheet.panels(2)
    scenario = linksim.Scenario(delay=8, symbols=SYMBOLS)
    gains = np.linspace(0, 0.96, 25), np.linspace(0, 0.9, 7)
    curve = Curve.sweep(scenario, "channels.loop_gain", *gains)
    for index, (quantity, label) in enumerate(LEVELS.items()):
        curve.draw(sheet, by_gain, index, label, quantity)
    by_gain.axvspan(1, 1.1, color="0.85", linewidth=0)
    by_gain.text(1.05, 5, "unstable", rotation=90, ha="center", va="center")
    by_gain.set(title="White symbols, D = 8", xlim=(-0.03, 1.1), ylabel="Level (dB)")
    by_gain.set_xlabel("Residual loop gain (linear)")

    for index, a in enumerate((0, 0.9), start=len(LEVELS)):
        scenario = linksim.Scenario(pbs_correlation=a, channels={"loop_gain": 0.6}, symbols=1e6)
        curve = Curve.sweep(scenario, "delay", finely(64), octaves(64)[::2])
        label = f"PU SINR, correlation {a}" if a else "PU SINR, white"
        curve.draw(sheet, by_delay, index, label, "pu_sinr")
    octave_axis(by_delay)
    by_delay.set(title="Residual loop gain 0.6", ylabel=PU_SINR)
    sheet.legend(5)
