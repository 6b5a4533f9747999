"""What simple slip would turn the measured value into the predicted one."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from linksim.model import Link
from linksim.model.quantities import QUANTITIES, TERM_LABELS, WANTED

Terms = Mapping[str, Mapping[str, float]]
"""One draw's power budget."""

_RECEIVERS = {"pu": "pu", "cu": "cu", "first": "cbs"}
NOTHING_SIMPLE = "no single term or simple factor explains the gap"


class Gap(NamedTuple):
    predicted: float
    low: float
    high: float
    best_guess: float
    """The true value as well as it is known. It ranks slips that all fit the interval."""


def explain(name: str, gap: Gap, link: Link, terms: Terms, time_share: float) -> str:
    kind, predicted = QUANTITIES[name].kind, gap.predicted
    repairs = list(_factors(predicted, link))
    if kind in ("sinr", "power") and predicted < 1000:
        repairs.append((10 ** (predicted / 10), "is in dB, and should be linear"))
    if kind == "rate":
        repairs.append((predicted / math.log(2), "is in nats, and should be in bits"))
    if kind == "sinr":
        repairs += _slips_in_terms(name, predicted, link, terms)
    elif name in ("pu_rate", "cu_rate") and 0 <= predicted < 1000 * time_share:
        sinr = 2 ** (predicted / time_share) - 1
        inside = [*_factors(sinr, link, "has an SINR"), *_slips_in_terms(name, sinr, link, terms)]
        repairs += [(time_share * math.log2(1 + x), words) for x, words in inside if x >= 0]

    if name == "pu_rate" and link.design.w0 is not None:
        wanted, *unwanted = terms["cbs"].values()
        cap = time_share * math.log2(1 + wanted / sum(unwanted))
        if cap < predicted and gap.low <= cap <= gap.high:
            return "is more than the CBS can decode from the first hop"

    fitting = sorted(
        (abs(value - gap.best_guess), words)
        for value, words in repairs
        if gap.low <= value <= gap.high
    )
    if not fitting:
        return NOTHING_SIMPLE
    exact = [words for distance, words in fitting if distance <= 1e-9 * gap.best_guess]
    # An interval is wide enough for a slip to fit by chance.
    return ", or ".join(exact) or "perhaps " + ", or ".join(words for _, words in fitting[:3])


def _factors(value: float, link: Link, subject: str = "is") -> Iterator[tuple[float, str]]:
    names: dict[float, list[str]] = {2: ["2"]}
    for factor, name in (
        (link.channels.tx_antennas, "Nt"),
        (link.channels.rx_antennas, "Nr"),
        (link.pbs_power, "P0"),
    ):
        names.setdefault(factor, [f"{factor:.4g}"]).insert(0, name)
    for factor, aliases in names.items():
        words = " = ".join(aliases)
        yield value / factor, f"{subject} too high by the factor {words}"
        yield value * factor, f"{subject} too low by the factor {words}"


def _slips_in_terms(
    name: str, sinr: float, link: Link, terms: Terms
) -> Iterator[tuple[float, str]]:
    receiver = _RECEIVERS[name.split("_")[0]]
    unwanted = {term: power for term, power in terms[receiver].items() if term != WANTED}
    total = sum(unwanted.values())
    first_copy = terms["pu_phase_1"][WANTED] if receiver == "pu" and link.half_duplex else 0.0
    relayed = sinr - first_copy
    for term, power in unwanted.items():
        label = TERM_LABELS[term]
        yield first_copy + relayed * (1 - power / total), f"leaves out the {label}"
        yield first_copy + relayed * (1 + power / total), f"counts the {label} twice"
    if first_copy:
        yield sinr + first_copy, "leaves out the direct link's copy"
        yield sinr - first_copy, "adds the direct link's copy where it doesn't count"
        for value, words in _factors(relayed, link, "has a relayed part"):
            yield first_copy + value, words
