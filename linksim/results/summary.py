"""Many runs in a few tables: means and medians at each sweep point."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from linksim.model.findings import EVENTS, PU_OUTAGE
from linksim.model.link_quantities import QUANTITIES, quantity
from linksim.model.outcome import Outcome
from linksim.results import wording
from linksim.results.means import count_of, field_of, fraction_of, mean_of, median_of, outage_of
from linksim.results.page import Table
from linksim.results.wording import when

Column = tuple[str, list[str]]
"""A title, and a cell for each sweep point."""

_MOST_POINTS, _MOST_FAILURES = 200, 5
_RATES = ("cu_rate", "pu_rate", "delivered_rate")
_LEVELS = ("pu_sinr", "cu_sinr", "block_error_rate", "pu_ber", "cu_ber")
_ROUNDING = 1e-6
_ZEROS = {"outage": "without a design", "unstable": "with an unstable loop"}
_EVENT_TITLES = {"outage": "no design"}


def summarize(outcome: Outcome) -> Iterator[str | Table]:
    many = outcome.draws > 1
    yield _by_point(outcome, [*_rates(outcome), *_events(outcome)])
    yield from _footnotes(outcome)
    if field_of(outcome, PU_OUTAGE, "tilted").any():
        yield "An outage without a count comes from tilted draws."
    if levels := list(_levels(outcome)):
        yield ""
        yield _by_point(outcome, levels)
        if many:
            rare = any(quantity(name).kind == "probability" for name in wording.shown(outcome))
            kind = "medians" + when(rare, ", and mean error rates,") if outcome.runs else "means"
            yield f"These are {kind} over the draws that are served."
    if (hidden := len(outcome.settings) - _MOST_POINTS) > 0:
        yield f"... and {wording.count(hidden, 'more point')}. Save them all with -o."
    if notes := list(_notes(outcome)):
        yield from ["", *notes]


def _footnotes(outcome: Outcome) -> Iterator[str]:
    yield "Rates are in bpcu" + when(outcome.draws > 1, ": means, with 95 % intervals") + "."
    if zeros := [words for event, words in _ZEROS.items() if count_of(outcome, event).any()]:
        yield f"A draw {' or '.join(zeros)} counts as 0."
    if _rates_ignore_a_formula(outcome):
        yield "An SINR formula changes the PU's outage and result.averages, but not these rates."


def _rates_ignore_a_formula(outcome: Outcome) -> bool:
    """A run's rate stays linksim's own beside a user's SINR, which the averages follow."""
    if not outcome.runs or wording.has_ideal(outcome):
        return False
    if not outcome.findings:
        own = outcome.flags("outage") | outcome.flags("unstable") | outcome.flags("target_missed")
        return bool((own != outcome.pu_outage).any())
    gaps = [mean_of(outcome, x).value - field_of(outcome, x, "measured") for x in _RATES]
    return bool((np.abs(gaps) > _ROUNDING).any())


def _by_point(outcome: Outcome, columns: list[Column]) -> Table:
    titles, cells = zip(*columns, strict=True)
    rows = zip(outcome.labels[:_MOST_POINTS], *cells, strict=False)
    sweep = list(outcome.labels[0])
    return Table([*sweep, *titles], [[*at.values(), *row] for at, *row in rows], len(sweep))


def _rates(outcome: Outcome) -> Iterator[Column]:
    def plus_minus(mean: float, high: float = math.nan) -> str:
        spread = when(math.isfinite(high), f" ± {high - mean:.3f}")
        return "-" if math.isnan(mean) else f"{mean:.4f}{spread}"

    for name in (name for name in _RATES if name in wording.shown(outcome)):
        mean = mean_of(outcome, name)
        cells = {"": list(map(plus_minus, mean.value, mean.high))}
        if f"{name}_ideal" in outcome.columns:
            ideal = np.where(outcome.served, outcome.columns[f"{name}_ideal"], 0)
            ideal = np.where(outcome.words("failure") == "", ideal, np.nan)
            with_zeros = replace(outcome, columns=outcome.columns | {name: ideal})
            cells["ideal link"] = list(map(plus_minus, mean_of(with_zeros, name).value))
        if outcome.validated:
            cells["measured"] = list(map(plus_minus, mean_of(outcome, f"{name}_measured").value))
        yield from _titled(outcome, name, quantity(name).label, cells)


def _titled(outcome: Outcome, name: str, title: str, cells: dict[str, list[str]]) -> list[Column]:
    """The first column names the quantity. It is the prediction, "", unless there is none."""
    if len(cells) > 1 and outcome.served.any() and not wording.is_predicted(outcome, name):
        del cells[""]
    (source, first), *others = cells.items()
    return [(title + when(source, f", {source}"), first), *others]


def _levels(outcome: Outcome) -> Iterator[Column]:
    def cells(name: str, ending: str = "") -> list[str]:
        # The median of an error rate over the fading would hide the fades, which make the errors.
        by_median = outcome.runs and quantity(name).kind == "sinr"
        column = name + ending
        values = median_of(outcome, column) if by_median else mean_of(outcome, column).value
        return [wording.number(name, x) for x in values]

    shown = wording.shown(outcome)
    names = [x for x in _LEVELS if x in shown] + [x for x in shown if x not in QUANTITIES]
    if wording.has_ideal(outcome):
        # With a user's parts, whatever has a prediction has the user's formula.
        stated = (x for x in shown if np.isfinite(outcome.numbers(x)).any())
        names += [x for x in stated if x not in (*names, *_RATES)]
    for name in names:
        columns = {"": cells(name)}
        if f"{name}_ideal" in outcome.columns:
            columns["ideal link"] = cells(name, "_ideal")
        if outcome.validated:
            columns["measured"] = cells(name, "_measured")
        yield from _titled(outcome, name, wording.heading(name), columns)


def _events(outcome: Outcome) -> Iterator[Column]:
    """Of the causes of the PU's outage, those that are not the whole of it."""

    def cell(counted: bool, draws: float, value: float, low: float, high: float) -> str:
        if math.isnan(value) or outcome.draws == 1:
            return "-" if math.isnan(value) else "yes" if value > 0 else "no"
        share, least, most = wording.chances(value, low, high)
        if not value:
            return f"none (below {most})"
        return when(counted, f"{value * draws:,.0f} = ") + f"{share} ({least} to {most})"

    outage, draws = outage_of(outcome), outcome.draws - count_of(outcome, "failed")
    tilted = field_of(outcome, PU_OUTAGE, "tilted") if outcome.findings else 0 * draws
    yield "PU outage", list(map(cell, tilted == 0, draws, *outage))
    for event in EVENTS:
        fraction = fraction_of(outcome, event)
        is_whole = (
            event in ("outage", "target_missed")
            and ((fraction.value == outage.value) | (tilted > 0)).all()
        )
        if (fraction.value > 0).any() and not is_whole:
            title = _EVENT_TITLES.get(event, event.replace("_", " "))
            yield title, list(map(partial(cell, True), draws, *fraction))


def _notes(outcome: Outcome) -> Iterator[str]:
    if limits := Counter(filter(None, outcome.words("limit"))):
        causes = ", ".join(f"{limit} in {runs:,}" for limit, runs in limits.most_common())
        yield f"The limit in the runs without a design: {causes}."
    for name in outcome.quantities:
        if bounds := set(filter(None, outcome.words(f"{name}_bound"))):
            slack = np.fmin.reduce(outcome.numbers(f"{name}_slack_db"))
            yield f"{name}: {bounds.pop()} bound, whose least slack is {slack:.3f} dB."
        if approximate := int(outcome.flags(f"{name}_approximate").sum()):
            yield f"{name}: the formula is approximate in {wording.count(approximate, 'run')}."
        precision = outcome.numbers(f"{name}_precision_needed_db")
        if np.isfinite(precision).any():
            run = int(np.nanargmax(precision))
            yield f"{name}, {outcome.where(run)}: {wording.remark(outcome, name, run)}."
    for run in np.flatnonzero(outcome.words("failure") != "")[:_MOST_FAILURES]:
        yield f"{outcome.where(run)}: {wording.why_unserved(outcome, run)}"
    if not outcome.runs:
        yield from (f"Failed in {words}" for words in outcome.failures[:_MOST_FAILURES])
    if failed := int(count_of(outcome, "failed").sum()):
        yield f"{wording.count(failed, 'run')} failed, and the means leave that out."
