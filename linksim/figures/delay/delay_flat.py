"""With white signals every D ≥ 1 is alike. At D = 0 the two copies add with their phases."""

from dataclasses import replace

import numpy as np

import linksim
from linksim.basics.arrays import Real
from linksim.figures.delay.curves import PU_SINR, SYMBOLS, Curve, octave_axis, octaves
from linksim.figures.sheet import Sheet

SCENARIO = linksim.Scenario(symbols=SYMBOLS)


def draw(sheet: Sheet) -> None:
    flat, turned = sheet.panels(2)
    for index, protocol in enumerate(("af", "df")):
        scenario = SCENARIO.replace(protocol=protocol)
        curve = Curve.sweep(scenario, "delay", octaves(1024), octaves(1024)[::2])
        curve.draw(sheet, flat, index, f"CU, {protocol.upper()}", "cu_sinr")
        if protocol == "af":
            curve.draw(sheet, flat, 2, "PU, AF, D ≥ 1", "pu_sinr")
    octave_axis(flat)
    flat.set(
        title="White signals, static channels",
        ylabel="SINR (dB)",
        ylim=(0, 22),
        yticks=range(0, 21, 5),
    )

    fine, coarse = np.linspace(-180, 180, 73), np.linspace(-180, 180, 9)
    for index, delay, label in ((2, 1, "PU, AF, D ≥ 1"), (3, 0, "PU, AF, D = 0")):
        scenario = SCENARIO.replace(delay=delay)
        solved = linksim.solve(scenario, channels=_turned(fine), workers=1).dataset
        simulated = linksim.validate(scenario, channels=_turned(coarse), workers=1).dataset
        curve = Curve("draw", solved.assign_coords(draw=fine), simulated.assign_coords(draw=coarse))
        curve.draw(sheet, turned, index, label, "pu_sinr")
    turned.set(title="An instantaneous relay", ylabel=PU_SINR, xticks=coarse[::2])
    turned.set_xlabel("Phase of the direct copy against the relayed one (degrees)")
    sheet.legend(4)


def _turned(degrees: Real) -> linksim.Channels:
    """One draw for each phase of h0. The design gives the relayed copy the phase 0."""
    channels = linksim.get_channels(SCENARIO)[[0] * len(degrees)]
    return replace(channels, h0=np.abs(channels.h0) * np.exp(1j * np.radians(degrees)))
