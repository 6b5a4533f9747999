"""From claims and estimates to the columns of their checks."""

from collections.abc import Mapping

import numpy as np

from linksim.basics.columns import Columns
from linksim.model import Link
from linksim.model.checks import DISAGREE
from linksim.model.link_quantities import QUANTITIES, quantity
from linksim.statistics.batch_intervals import Estimate
from linksim.systems.paper.diagnosis import Slips
from linksim.validation.causes import explain, write_reasons
from linksim.validation.tolerance import Tolerance
from linksim.validation.verdicts import Claim, Effort, contradicts, judge

__all__ = ["Effort", "judge_all"]


def judge_all(
    link: Link,
    claims: Mapping[str, Claim],
    estimates: Mapping[str, Estimate],
    twins: Mapping[str, Estimate],
    effort: Effort,
) -> Columns:
    """`twins` are from the same run with Gaussian noise in place of hardware, if it has any.

    The causes that it names hold for these draws. `explanation.settle_causes` does so for a job.
    """
    columns: Columns = {}
    slips = Slips(link, claims)
    for name, claim in claims.items():
        estimate, twin = estimates[name], twins.get(name)
        if name not in QUANTITIES and np.isnan(claim.predicted).all():
            claim = claim._replace(counts=False)
        tolerance = Tolerance(quantity(name).kind, link.scenario.precision_db, effort.time_share)
        check = judge(claim, estimate, twin, tolerance, effort)
        unexplained = (check["verdict"] == DISAGREE) & (check["reason"] == "")
        check["reason"][unexplained] = "is outside the interval"
        if claim.reference is not None:
            confirmed = ~contradicts(claim.reference, estimate)
            if twin is not None:
                # A formula that fits the hardware may well be better than the Gaussian model.
                confirmed = unexplained & (confirmed | ~contradicts(claim.reference, twin))
            check |= explain(name, claim, confirmed, check["verdict"], slips, tolerance)
        columns |= {f"{name}_{field}": values for field, values in check.items()}
    write_reasons(columns)
    return columns
