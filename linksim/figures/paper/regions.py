"""The rate regions of one draw, for either protocol."""

import numpy as np

from linksim.api import get_channels, validate
from linksim.figures.paper.curves import PAPER, schemes
from linksim.figures.sheet import Sheet
from linksim.solver import rate_region

_SYMBOLS = 100_000
_MARKED_FRACTIONS = np.array([0.25, 0.5, 0.7, 0.85, 0.99])


def draw_regions(sheet: Sheet, protocol: str) -> None:
    (axes,) = sheet.panels()
    axes.set(title=protocol.upper(), xlabel="PU rate (bpcu)", ylabel="CU rate (bpcu)")
    one_draw = PAPER.replace(
        {"channels.draws": 1}, protocol=protocol, cbs_power_db=10, symbols=_SYMBOLS
    )
    for curve in schemes("dpc", "fd", "hd", "hd-same-rf", "orthogonal"):
        scenario = one_draw.replace(curve.keys)
        pu, cu = rate_region(scenario, get_channels(scenario)[0], points=50)
        sheet.line(axes, curve.style, curve.label, np.append(pu, pu[-1]), np.append(cu, 0))
        if scenario.mode != "dpc":
            targets = {"pu_target_rate": (_MARKED_FRACTIONS * pu[-1]).tolist()}
            runs = validate(scenario.replace(sweep=targets), workers=1).dataset.isel(draw=0)
            measured = runs["pu_rate_measured"], runs["cu_rate_measured"]
            sheet.markers(axes, curve.style, curve.label, *measured)
    note = f"Lines: solver, one draw. Markers: both rates measured over {_SYMBOLS:,} symbols."
    note += "\nA marker inside a corner shows where the printed formulas promise too much."
    sheet.legend(3, note)
