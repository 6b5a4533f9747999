"""From the sums of a sweep point to its findings: the pooled checks and the averages."""

from collections.abc import Mapping
from typing import NamedTuple

from linksim.model.findings import EVENTS, Average, Findings
from linksim.model.formulas import Stated
from linksim.systems.interface import System
from linksim.validation.averages.estimates import MeanSums, OutageSums, outage_probability
from linksim.validation.averages.verdict import judge_average
from linksim.validation.pooling.verdict import PooledVerdict, judge_pooled
from linksim.validation.tally import Tally
from linksim.validation.tolerance import Tolerance


class Evidence(NamedTuple):
    """All that is known of one sweep point."""

    plain: Tally
    importance_sampled: Tally
    stated: Mapping[str, Stated]
    """The values of the user's closed forms."""
    causes: Mapping[str, str]
    """By quantity, the derivation error that the user's formula has on the whole job."""
    precision_db: float

    def weighted(self, outage: str) -> OutageSums | None:
        """Its importance-sampled sums, unless some of those draws could not be predicted."""
        sums = self.importance_sampled.outages.get(outage)
        if sums is None or sums.draws < 2 or sums.unknown or self.importance_sampled.failed:
            return None
        return sums


def conclude(system: System, evidence: Evidence, alpha: float) -> Findings:
    """`alpha` is the probability of a false alarm: in pooling, and again in the averages."""
    plain = evidence.plain
    checked = [x for x in system.quantities if x in plain.pooled and plain.pooled[x].draws]
    pooled = {
        name: judge_pooled(
            system.quantities[name].kind,
            plain.pooled[name],
            plain.draws,
            evidence.causes.get(name, ""),
            evidence.precision_db,
            alpha / len(checked),
        )
        for name in checked
    }

    summed = {name for name, sums in plain.means.items() if sums.draws or sums.unknown}
    wanted = {*system.outages, *evidence.stated, *summed}
    alpha /= max(len(evidence.stated), 1)
    averages = {
        name: _average(system, name, evidence, pooled, alpha)
        for name in system.quantities
        if name in wanted
    }

    counts = {"draws": plain.draws, "failed": plain.failed, "served": plain.served}
    counts |= {event: plain.events.get(event, 0) for event in EVENTS}
    return Findings(
        averages,
        {name: verdict.check for name, verdict in pooled.items()},
        {name: int(count) for name, count in counts.items()},
        plain.first_failure,
    )


def _average(
    system: System, name: str, evidence: Evidence, pooled: Mapping[str, PooledVerdict], alpha: float
) -> Average:
    plain = evidence.plain
    kind = system.quantities[name].kind
    sums = plain.means.get(name, MeanSums())
    if name in system.outages:
        if evidence.importance_sampled.draws:
            alpha /= 2  # either of two intervals may be taken
        counted = plain.outages.get(name, OutageSums())
        mean = outage_probability(counted, evidence.weighted(name), alpha)
    else:
        mean = sums.mean(kind)

    time_share = plain.time_share / plain.served if plain.served else 1.0
    tolerance = Tolerance(kind, evidence.precision_db, time_share)
    beneath = system.outages.get(name, (name,))
    over_model_error = any(pooled[x].has_model_error for x in beneath if x in pooled)
    stated = evidence.stated.get(name, Stated())
    found = judge_average(mean, stated, tolerance, over_model_error, alpha)
    if sums.simulated_draws:
        found = found._replace(simulated=sums.simulated / sums.simulated_draws)
    return found
