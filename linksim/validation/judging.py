"""From claims and estimates to the columns of their checks."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Real
from linksim.basics.columns import Columns
from linksim.model import Link
from linksim.model.quantities import DISAGREE, quantity
from linksim.solver.predictions.budget import predict_budget
from linksim.solver.predictions.link import predict
from linksim.validation.explanation import NOTHING_SIMPLE, Gap, explain
from linksim.validation.intervals import Estimate
from linksim.validation.verdicts import Claim, Yardstick, judge


class Effort(NamedTuple):
    """Of each draw's simulation."""

    time_share: Real
    symbols: Real
    correlation_length: Real


def judge_all(
    link: Link,
    claims: Mapping[str, Claim],
    estimates: Mapping[str, Estimate],
    twins: Mapping[str, Estimate],
    effort: Effort,
) -> Columns:
    """`twins` are from the same run with Gaussian noise in place of hardware, if it has any."""
    columns: Columns = {}
    for name, claim in claims.items():
        scale = Yardstick(quantity(name).kind, link.scenario.precision_db, *effort)
        fields = judge(claim, estimates[name], scale, twins.get(name))
        columns |= {f"{name}_{field}": values for field, values in fields.items()}
    _add_explanations(columns, link, claims, twins or estimates, effort.time_share)
    return columns


def _add_explanations(
    columns: Columns,
    link: Link,
    claims: Mapping[str, Claim],
    estimates: Mapping[str, Estimate],
    share: Real,
) -> None:
    refuted = {
        name: np.flatnonzero(
            (columns[f"{name}_verdict"] == DISAGREE) & (columns[f"{name}_reason"] == "")
        )
        for name in claims
    }
    if not any(draws.size for draws in refuted.values()):
        return
    budget, corrected = predict_budget(link), predict(link).values
    for name, draws in refuted.items():
        for draw in draws:
            measured, low, high = (x[draw] for x in estimates[name])
            best_guess = corrected[name][draw] if low <= corrected[name][draw] <= high else measured
            gap = Gap(claims[name].predicted[draw], low, high, best_guess)
            terms = {at: {term: x[draw] for term, x in row.items()} for at, row in budget.items()}
            words = explain(name, gap, link, terms, share[draw])
            on_hardware = columns[f"{name}_low"][draw], columns[f"{name}_high"][draw]
            if words == NOTHING_SIMPLE and on_hardware[0] <= gap.predicted <= on_hardware[1]:
                words = "fits this hardware, but formulas are judged with Gaussian noise"
            sinr = name.replace("_rate", "_sinr")
            if words == NOTHING_SIMPLE and sinr != name and draw in refuted.get(sinr, ()):
                words = f"may follow from {sinr}, which disagrees too"
            columns[f"{name}_reason"][draw] = words
