"""A correlated source meets its own relayed copy, and the two add or cancel until D is long."""

import itertools
from dataclasses import replace

import linksim
from linksim.figures.delay.curves import PU_SINR, SYMBOLS, Curve, finely, octave_axis, octaves
from linksim.figures.sheet import Sheet

NOISY = {"pbs_power_db": 20.0, "cbs_power_db": 30, "transmit_noise.evm_percent": 10}
PANELS: tuple[tuple[str, str, dict[str, float]], ...] = (
    ("Correlated PBS symbols", "pbs_correlation", {}),
    ("Correlated transmit noise, EVM 10 %", "transmit_noise.correlation", NOISY),
)


def draw(sheet: Sheet) -> None:
    drawn = linksim.get_channels()
    # The signs change no design, only how the copies meet. As drawn, they cancel in part.
    variants = {"copies cancel": drawn, "copies add": replace(drawn, h0=-drawn.h0, H=-drawn.H)}
    for axes, (title, key, keys) in zip(sheet.panels(2, sharey=True), PANELS, strict=True):
        for index, (variant, a) in enumerate(itertools.product(variants, (0.5, 0.9))):
            scenario = linksim.Scenario(symbols=SYMBOLS).replace({**keys, key: a})
            curve = Curve.sweep(scenario, "delay", finely(64), octaves(32), variants[variant])
            curve.draw(sheet, axes, index, f"Correlation {a}, {variant}", "pu_sinr")
        octave_axis(axes)
        axes.set(title=title, ylabel=PU_SINR)
    sheet.legend(2)
