"""The printed formulas beside the corrected ones, and MRC beside the MMSE combiner."""

import numpy as np

from linksim.figures.paper.curves import NOISE_FACTOR, PAPER, Axis, cbs_power, schemes
from linksim.figures.paper.means import RATE_NOTE, draw_rates
from linksim.figures.sheet import Sheet

_FIXED_NOISE = Axis(
    "transmit_noise.power",
    "Fixed transmit noise $P_t$ over noise (linear)",
    np.logspace(-2, 1, 13),
    "log",
)
# The PU's rate with DF is the smaller of two estimates, which errs low where the hops are tied.
_TIED_SYMBOLS = 10_000


def draw(sheet: Sheet) -> None:
    fd, hd = (
        [
            scheme.variant("printed", {}),
            scheme.variant("corrected", {"formulas": "corrected"}, style),
        ]
        for scheme, style in zip(schemes("fd", "hd-same-rf"), (19, 12), strict=True)
    )
    mmse = fd[1].variant("MMSE combiner", {"combiner": "mmse"}, style=9)
    power, df = cbs_power(5, 30), PAPER.replace(protocol="df")
    af = PAPER.replace({"channels.tx_antennas": 2, "channels.rx_antennas": 4})
    panels = [
        ("Correction 1: DF in HD", df, power, hd, "cu"),
        ("Correction 2: DF in FD", df.replace(symbols=_TIED_SYMBOLS), power, fd, "pu"),
        ("Correction 3: DF in FD", df, NOISE_FACTOR, [*fd, mmse], "cu"),
        ("Correction 5: AF in FD, $N_t$ = 2, $N_r$ = 4", af, _FIXED_NOISE, [fd[0], mmse], "cu"),
    ]
    sheet.figure.set_size_inches(8.7, 7)
    grid = sheet.figure.subplots(2, 2).flat
    for axes, (title, scenario, axis, curves, user) in zip(grid, panels, strict=True):
        axes.set_title(title)
        draw_rates(sheet, axes, scenario, axis, curves, user)
    sheet.legend(3, f"{RATE_NOTE}\nThe PU's rate is measured over {_TIED_SYMBOLS:,} symbols.")
