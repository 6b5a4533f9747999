"""The PU's outage against the CBS's power, at a target of 3 bpcu."""

import numpy as np

from linksim.api import solve
from linksim.figures.intervals import percentage_with_interval
from linksim.figures.paper.best_effort import measured_best_pu_rate
from linksim.figures.paper.curves import PAPER, cbs_power, protocol_panels, schemes
from linksim.figures.sheet import Sheet

_DRAWS, _TARGET = 10_000, 3
# Only a draw near the target can be misjudged, and about as often up as down. But hybrid moves
# many draws that would just fail to its other mode, so its errors don't cancel.
_SYMBOLS, _HYBRID_SYMBOLS = 500, 4000
_HYBRID_MARKED_DB = np.array([12.5, 22.5])
_NOTE = (
    f"Lines: predicted over {_DRAWS:,} draws. Markers: measured on the same draws, {_SYMBOLS:,} "
    f"symbols each (hybrid {_HYBRID_SYMBOLS:,}), with 95 % bars.\n"
    f"A simulated draw is in outage if the PU, served alone, measures under {_TARGET} bpcu."
)


def draw(sheet: Sheet) -> None:
    axis = cbs_power(5, 30)
    all_draws = PAPER.replace({"channels.draws": _DRAWS}, pu_target_rate=_TARGET, symbols=_SYMBOLS)
    for axes, scenario in protocol_panels(sheet, all_draws):
        axis.name(axes, "PU outage (%)")
        for curve in schemes("direct", "hd-same-rf", "hd", "fd", "hybrid"):
            setting, marked = scenario.replace(curve.keys), axis.values[axis.marked(curve)]
            outage = solve(axis.swept(setting), workers=1).dataset["outage"].to_numpy()
            sheet.line(axes, curve.style, curve.label, axis.values, 100 * outage.mean(axis=-1))

            if setting.mode == "hybrid":
                setting, marked = setting.replace(symbols=_HYBRID_SYMBOLS), _HYBRID_MARKED_DB
            rates = [measured_best_pu_rate(setting.replace(cbs_power_db=x)) for x in marked]
            measured = percentage_with_interval(np.array(rates) < _TARGET)
            sheet.markers(axes, curve.style, curve.label, marked, *measured)
        axes.set_ylim(bottom=0)
    sheet.legend(5, _NOTE)
