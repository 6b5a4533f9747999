"""The panels of what one point's draws show together."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from linksim.basics.arrays import to_db
from linksim.model.checks import DISAGREE
from linksim.model.findings import Average, Pooled
from linksim.model.link_quantities import quantity
from linksim.results import wording
from linksim.results.style import COLOURS, legend_below, series
from linksim.results.wording import when


def average(name: str, check: Average, axes: Axes) -> None:
    scale = to_db if quantity(name).kind in ("sinr", "power") else np.asarray
    formula, mean, low, high = scale(np.array(check[:4]))
    reach = np.abs([[mean - low], [high - mean]])
    axes.errorbar([0], [mean], reach, **series(0, linestyle=""), capsize=3, label="simulation")
    if check.verdict:
        label = f"{check.bound} bound" if check.bound else "formula"
        axes.axhline(formula, color=COLOURS[1], label=label)
    axes.set(ylabel=wording.average_heading(name), xticks=[], title=check.verdict)
    axes.set_xlabel(f"{check.draws:,.0f} {when(check.tilted, 'tilted ')}draws")
    axes.margins(y=0.3)
    legend_below(axes)


def pooled(checks: Mapping[str, Pooled], axes: Axes) -> None:
    checks = {name: check for name, check in checks.items() if not np.isnan(check.gap_db)}
    for row, check in enumerate(checks.values()):
        axes.hlines(row, check.low, check.high, color=COLOURS[0])
        axes.plot(check.gap_db, row, **series(0))
        if check.verdict == DISAGREE:
            axes.plot(check.gap_db, row, "kx", markersize=9)
    axes.axvline(0, color="0.4", linewidth=0.8)
    axes.set_yticks(range(len(checks)), [quantity(name).label for name in checks])
    axes.invert_yaxis()
    axes.set(title="Pooled over the draws", xlabel="measured − predicted (dB)")
