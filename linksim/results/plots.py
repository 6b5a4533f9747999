"""The picture of an outcome: which panels it gets, and how they are laid out."""

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes

from linksim.model.outcome import Outcome
from linksim.results import panels, sweep_plot, wording
from linksim.results.style import Picture, drawing, literal
from linksim.results.wording import when


def plot(outcome: Outcome) -> Picture:
    if outcome.scenario.sweep:
        return sweep_plot.plot_sweep(outcome)
    run = int(outcome.served.argmax())
    chosen: list[Callable[[Axes], None]] = []
    if not outcome.served[run]:
        chosen.append(partial(panels.nothing_served, outcome))
    elif outcome.validated:
        chosen += [partial(panel, outcome) for panel in (panels.agreement, panels.gaps)]
        chosen.append(partial(panels.convergence, outcome, run))
    else:
        chosen.append(partial(panels.rates, outcome))
    if outcome.served[run]:
        chosen += [
            partial(panels.constellation, outcome, run, user)
            for user in ("pu", "cu")
            if f"{user}_constellation" in outcome.columns
        ]
        receivers = dict.fromkeys(receiver for receiver, _, _ in outcome.budget_terms)
        chosen += [partial(panels.budget, outcome, run, receiver) for receiver in receivers]

    across = min(len(chosen), 3)
    down = -(-len(chosen) // across)
    with drawing(4.2 * across + 0.6, 4 * down) as figure:
        verdict = when(outcome.validated, f": {outcome.verdict}")
        figure.suptitle(literal(wording.title(outcome)) + verdict)
        # A figure of its own for each panel keeps one's long labels from squeezing the others.
        cells = figure.subfigures(down, across, squeeze=False).flat
        for draw, cell in zip(chosen, cells, strict=False):
            draw(cell.subplots())
    return figure
