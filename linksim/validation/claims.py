"""What is claimed of a link: linksim's predictions, and the user's formulas in their place."""

from linksim.errors import InputError
from linksim.model import Link
from linksim.model.formulas import Predictions, evaluate, unwrap
from linksim.solver.predictions.link import Prediction
from linksim.validation.verdicts import Claim


def stated_claims(link: Link, prediction: Prediction, formulas: Predictions) -> dict[str, Claim]:
    claims = {
        name: Claim(values, approximate=prediction.approximate.get(name, False))
        for name, values in prediction.values.items()
    }
    for name, entry in formulas.items():
        if name not in claims:
            raise InputError(f"This scenario has no {name}. It has: {', '.join(claims)}.")
        formula, bound = unwrap(entry)
        claims[name] = Claim(evaluate(name, formula, link), bound)
    return claims
