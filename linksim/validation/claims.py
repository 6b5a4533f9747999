"""What is claimed of a link: linksim's predictions, and the user's formulas in their place."""

from collections.abc import Collection, Mapping

import numpy as np

from linksim.basics.columns import Columns
from linksim.errors import InputError
from linksim.model import Link
from linksim.model.formulas import Predictions, evaluate, unwrap
from linksim.model.quantities import quantity
from linksim.solver.predictions.prediction import Prediction
from linksim.solver.timing import time_share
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
    unstated = Claim.unstated(len(link.channels.h0))
    corrected = prediction.corrected or prediction
    own = {name: _own_claim(corrected, name) for name in corrected.values}
    claims = dict.fromkeys([*prediction.values, *meters], unstated)
    for name, values in prediction.values.items() if applies else ():
        misprinted = values is not corrected.values[name]
        claims[name] = own[name]
        if misprinted:
            claims[name] = own[name]._replace(predicted=values, reference=own[name])
    for name, entry in formulas.items():
        if name not in claims:
            raise InputError(f"This scenario has no {name}. It has: {', '.join(claims)}.")
        formula, bound = unwrap(entry)
        reference = own.get(name) if applies else None
        claims[name] = Claim(evaluate(name, formula, link), bound, reference=reference)
    return claims


def _own_claim(prediction: Prediction, name: str) -> Claim:
    values = np.where(prediction.approximate.get(name, False), np.nan, prediction.values[name])
    return Claim(values, error_bound=prediction.error_bounds.get(name))


def claim_columns(link: Link, claims: Mapping[str, Claim]) -> Columns:
    """The predicted values. One that is not exact has its error bound, and may be approximate."""
    columns: Columns = {}
    for name, claim in claims.items():
        columns[name] = claim.predicted
        if claim.error_bound is not None:
            share = time_share(link.scenario, link.mode, link.channels.tx_antennas)
            tolerance = Tolerance(quantity(name).kind, link.scenario.precision_db, share)
            columns[f"{name}_error_bound"] = claim.error_bound
            columns[f"{name}_approximate"] = tolerance.is_approximate(
                claim.predicted, claim.error_bound
            )
    return columns
