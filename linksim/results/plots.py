"""The picture of an outcome: which panels it gets, and how they are laid out."""

from collections.abc import Callable, Iterator
from functools import partial

from matplotlib.axes import Axes

from linksim.model.findings import PU_OUTAGE
from linksim.model.outcome import Outcome
from linksim.results import panels, sweep_plot, wording
from linksim.results.checks import is_pooled, stated_averages
from linksim.results.style import Picture, drawing, literal
from linksim.results.wording import when


def plot(outcome: Outcome) -> Picture:
    if outcome.scenario.sweep:
        return sweep_plot.plot_sweep(outcome)
    chosen: list[Callable[[Axes], None]] = []
    chosen += [partial(panels.average, x, check) for _, x, check in stated_averages(outcome)]
    if is_pooled(outcome):
        chosen.append(partial(panels.pooled, outcome.findings[0].pooled))
    if outcome.runs:
        chosen += _of_runs(outcome)
    elif not chosen:
        averages = outcome.findings[0].averages
        names = [x for x in (PU_OUTAGE, *wording.shown(outcome)) if x.endswith(("outage", "_rate"))]
        chosen += [partial(panels.average, name, averages[name]) for name in names]

    across = min(len(chosen), 2 if len(chosen) == 4 else 3)
    down = -(-len(chosen) // across)
    with drawing(4.2 * across + 0.6, 4 * down) as figure:
        verdict = when(outcome.verdict, f": {outcome.verdict}")
        figure.suptitle(literal(wording.title(outcome)) + verdict, wrap=True)
        # A figure of its own for each panel keeps one's long labels from squeezing the others.
        cells = figure.subfigures(down, across, squeeze=False).flat
        for draw, cell in zip(chosen, cells, strict=False):
            draw(cell.subplots())
    return figure


def _of_runs(outcome: Outcome) -> Iterator[Callable[[Axes], None]]:
    run = int(outcome.served.argmax())
    if not outcome.served[run]:
        yield partial(panels.nothing_served, outcome)
        return
    if outcome.validated and panels.compared(outcome):
        yield from (partial(panel, outcome) for panel in (panels.agreement, panels.gaps))
        if panels.converging(outcome):
            yield partial(panels.convergence, outcome, run)
    else:
        yield partial(panels.rates, outcome)
    if outcome.scenario.ofdm.subcarriers:
        yield partial(panels.subcarriers, outcome, run)
    for user in ("pu", "cu"):
        if f"{user}_constellation" in outcome.columns and f"{user}_ser" in wording.shown(outcome):
            yield partial(panels.constellation, outcome, run, user)
    for receiver in dict.fromkeys(receiver for receiver, _, _ in outcome.budget_terms):
        yield partial(panels.budget, outcome, run, receiver)
