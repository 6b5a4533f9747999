"""FD pays D slots for each frame. HD waits for the whole frame anyway, so a short D is free."""

import itertools

import linksim
from linksim.figures.delay.curves import SYMBOLS, Curve, finely, octave_axis, octaves
from linksim.figures.sheet import Sheet


def draw(sheet: Sheet) -> None:
    rate, latency = sheet.panels(2)
    for index, (mode, frame) in enumerate(itertools.product(("fd", "hd"), (32, 256))):
        scenario = linksim.Scenario(mode=mode, frame=frame, symbols=SYMBOLS // 5)
        curve = Curve.sweep(scenario, "delay", finely(512), octaves(512))
        label = f"{mode.upper()}, L = {frame}"
        curve.draw(sheet, rate, index, label, "cu_rate")
        curve.draw(sheet, latency, index, label, "latency")
    for axes in (rate, latency):
        octave_axis(axes)
    rate.set(title="Rate with frames of L symbols", ylabel="CU rate (bpcu)", ylim=(0, None))
    latency.set_yscale("log", base=2)
    latency.yaxis.set_major_formatter("{x:g}")
    latency.set(title="Latency of the relay", ylabel="Latency (symbols)")
    sheet.legend(4)
