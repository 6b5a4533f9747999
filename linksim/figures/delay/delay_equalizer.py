"""An equalizer turns the direct copy from interference into signal, once its taps span D."""

import linksim
from linksim.figures.delay.curves import SYMBOLS, Curve, octave_axis, octaves
from linksim.figures.sheet import Sheet

SCENARIO = linksim.Scenario(pbs_power_db=20, symbols=SYMBOLS // 2)


def draw(sheet: Sheet) -> None:
    by_taps, by_delay = sheet.panels(2, sharey=True)
    for index, delay in enumerate((2, 8)):
        taps = range(1, 33), octaves(32)
        along_taps = Curve.sweep(SCENARIO.replace(delay=delay), "equalizer_taps", *taps)
        along_taps.draw(sheet, by_taps, index, f"D = {delay}", "pu_rate")
    octave_axis(by_taps, "Equalizer length (taps)")

    for index, length in ((2, 4), (4, 16)):
        delays = range(1, 33), octaves(32)
        along_delay = Curve.sweep(SCENARIO.replace(equalizer_taps=length), "delay", *delays)
        along_delay.draw(sheet, by_delay, index, f"{length} taps", "pu_rate")
    octave_axis(by_delay)

    for axes, curve, title in ((by_taps, along_taps, "D"), (by_delay, along_delay, "length")):
        sheet.line(axes, 3, "Rate bound", *curve.predicted("equalizer_bound"))
        axes.set(title=f"Linear MMSE equalizer, fixed {title}", ylabel="PU rate (bpcu)")
    sheet.legend(5)
