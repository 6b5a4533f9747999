"""From the sums of a sweep point to its findings."""

from collections.abc import Mapping

from linksim.model.checks import DISAGREE, INCONCLUSIVE
from linksim.model.findings import EVENTS, PU_OUTAGE, Findings
from linksim.model.formulas import unwrap
from linksim.model.link_quantities import QUANTITIES
from linksim.statistics.sums import Tally
from linksim.validation.averages.formulas import Stated
from linksim.validation.averages.verdict import judge_average
from linksim.validation.pooling.verdict import judge_pooled
from linksim.validation.task import Job

_OVER_THE_MODEL = "model error: the average is over predictions that miss the hardware"
_CHECKED = ("agreed", "refuted", "unsettled")


def conclude(
    job: Job,
    stated: Mapping[str, Stated],
    plain: Tally,
    tilted: Tally,
    precision_db: float,
    alpha: float,
) -> Findings:
    """`alpha` is this look's chance of a false alarm: in the averages, and again in pooling."""
    names = [*QUANTITIES, *sorted(job.extensions.meters)]
    summed = [x for x in names if x in stated or plain[f"{x} counted"] or plain[f"{x} unknown"]]
    each = alpha / max(len(stated), 1)
    averages = {
        name: judge_average(name, stated.get(name, Stated()), plain, tilted, precision_db, each)
        for name in (PU_OUTAGE, *summed)
    }
    checked = [name for name in names if any(plain[f"{name} {x}"] for x in _CHECKED)]
    bounds = {name: unwrap(entry)[1] for name, entry in job.predictions.items()}
    pooled = {
        name: judge_pooled(name, bounds.get(name, ""), plain, precision_db, alpha / len(checked))
        for name in checked
    }
    for name, average in averages.items():
        beneath = pooled.get("pu_rate" if name == PU_OUTAGE else name)
        if average.verdict == DISAGREE and beneath and "model error" in beneath.reason:
            averages[name] = average._replace(verdict=INCONCLUSIVE, reason=_OVER_THE_MODEL)
    counts = {name: int(plain[name]) for name in ("draws", "failed", "served", *EVENTS)}
    return Findings(averages, pooled, counts, plain.firsts.get("failure", ""))
