"""What is claimed of a link: linksim's predictions, and the user's formulas in their place."""

from collections.abc import Collection, Mapping

from linksim.basics.columns import Columns
from linksim.errors import InputError
from linksim.model import Link
from linksim.model.checks import subcarrier_column
from linksim.model.formulas import Predictions, evaluate, unwrap
from linksim.model.link_quantities import quantity
from linksim.solver.predictions.prediction import Prediction
from linksim.systems.paper.theory import flat_equivalent, theory_of
from linksim.validation.tolerance import Tolerance
from linksim.validation.verdicts import Claim


def stated_claims(
    link: Link,
    prediction: Prediction,
    formulas: Predictions,
    meters: Collection[str] = (),
    applies: bool = True,
) -> dict[str, Claim]:
    """A claim for every quantity and every meter.

    With a user's parts the prediction no longer `applies`. Only the formulas are then judged, and
    no cause is named.
    """
    corrected, unstated = prediction.corrected or prediction, Claim.unstated(len(link.channels.h0))
    own = {name: _own_claim(corrected, name) for name in corrected.values}
    whole = [name for name, values in prediction.values.items() if values.ndim == 1]
    claims = dict.fromkeys([*whole, *meters], unstated)
    for name, values in prediction.values.items() if applies else ():
        misprinted = values is not corrected.values[name]
        claims[name] = own[name]
        if misprinted:
            claims[name] = own[name]._replace(predicted=values, reference=own[name])
    sinrs = {subcarrier_column(x): x for x in (*whole, *meters) if link.scenario.ofdm.subcarriers}
    for stated, entry in formulas.items():
        name = sinrs.get(stated, stated)
        if name not in (*whole, *meters):
            known = ", ".join([*whole, *meters])
            raise InputError(f"This scenario has no {name}. It has: {known}.")
        formula, bound = unwrap(entry)
        values = evaluate(name, formula, link)
        if stated != name and values.ndim == 1:
            values = values[:, None].repeat(link.scenario.ofdm.subcarriers or 1, axis=1)
        if values.ndim == 2:
            claims[subcarrier_column(name)] = Claim(values, bound)
            values = flat_equivalent(values)
        claims[name] = Claim(values, bound, reference=own.get(name) if applies else None)
    return claims


def _own_claim(prediction: Prediction, name: str) -> Claim:
    return Claim(prediction.values[name], error_bound=prediction.error_bounds.get(name))


def claim_columns(link: Link, claims: Mapping[str, Claim]) -> Columns:
    """The predicted values. One that is not exact has its error bound, and may be approximate."""
    columns: Columns = {}
    for name, claim in claims.items():
        columns[name] = claim.predicted
        if claim.error_bound is not None:
            share = theory_of(link.scenario).time_share(link)
            tolerance = Tolerance(quantity(name).kind, link.scenario.precision_db, share)
            columns[f"{name}_error_bound"] = claim.error_bound
            columns[f"{name}_approximate"] = tolerance.is_approximate(
                claim.predicted, claim.error_bound
            )
    return columns
