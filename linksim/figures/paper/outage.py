"""The PU's outage against the CBS's power, at a target of 3 bpcu."""

import numpy as np

from linksim.api import solve
from linksim.figures.paper.best_effort import measured_best_pu_rate
from linksim.figures.paper.curves import PAPER, add_legend, cbs_power, protocol_panels, schemes
from linksim.figures.paper.means import draw_paired, marker_note
from linksim.figures.sheet import Sheet

_DRAWS, _SUBSET, _SYMBOLS = 10_000, 150, 2000
_TARGET = 3


def draw(sheet: Sheet) -> None:
    axis = cbs_power(5, 30)
    all_draws = PAPER.replace({"channels.draws": _DRAWS}, pu_target_rate=_TARGET)
    for axes, scenario in protocol_panels(sheet, all_draws):
        axis.name(axes, "PU outage (%)")
        for curve in schemes("direct", "hd-same-rf", "hd", "fd", "hybrid"):
            setting, at = scenario.replace(curve.keys), axis.marked(curve)
            solved = 100.0 * solve(axis.swept(setting), workers=1).dataset["outage"].to_numpy()
            line, marked = solved.mean(axis=-1), axis.values[at]
            sheet.line(axes, curve.style, curve.label, axis.values, line)

            subset = setting.replace({"channels.draws": _SUBSET}, symbols=_SYMBOLS)
            rates = [measured_best_pu_rate(subset.replace(cbs_power_db=x)) for x in marked]
            measured = np.where(np.array(rates) < _TARGET, 100.0, 0.0)
            draw_paired(sheet, axes, curve, marked, line[at], solved[at, :_SUBSET], measured)
        axes.set_ylim(bottom=0)
    meaning = (
        f"A simulated draw is in outage if the PU, served alone, measures under {_TARGET} bpcu."
    )
    add_legend(sheet, f"{marker_note(_DRAWS, _SUBSET)}\n{meaning}", columns=5)
