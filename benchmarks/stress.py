"""What `stress=True` finds in the paper's (22) and (24), and how often it raises a false alarm.

python -m benchmarks.stress [SEEDS]
"""

import sys
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from numpy.linalg import norm

import linksim
from linksim import Link, Scenario

USERS = ("pu", "cu")


def terms(link: Link, user: str) -> tuple[float, dict[str, float]]:
    """The wanted power and the denominator's terms in full duplex, as the paper writes them."""
    channels = link.channels
    design = link.design
    h = channels.hc0 if user == "pu" else channels.hc
    direct = channels.h0 if user == "pu" else channels.h0c
    pt = link.transmit_noise_power
    unwanted = {
        "direct link": link.pbs_power * abs(direct) ** 2,
        "transmit noise": pt * norm(h) ** 2,
        "receiver noise": 1.0,
    }
    if design.A is None:
        primary = abs(np.vdot(h, design.w0)) ** 2
    else:
        row = h.conj() @ design.A
        primary = link.pbs_power * abs(row @ channels.g) ** 2
        unwanted["relayed noise"] = norm(row) ** 2
        unwanted["relayed self-interference"] = pt * norm(row @ channels.H) ** 2
    cognitive = abs(np.vdot(h, design.wc)) ** 2
    unwanted["other user's signal"] = cognitive if user == "pu" else primary
    return primary if user == "pu" else cognitive, unwanted


def sinr(link: Link, user: str, weights: Mapping[str, float] | None = None) -> float:
    """With some terms multiplied by their `weights`."""
    wanted, unwanted = terms(link, user)
    return wanted / sum((weights or {}).get(name, 1) * x for name, x in unwanted.items())


def mistakes(protocol: str) -> Iterator[tuple[str, dict[str, float], str]]:
    """Each term of each user's SINR, left out and doubled, with the words that should name it."""
    link = linksim.get_link(Scenario(protocol=protocol))
    for user in USERS:
        for term in terms(link, user)[1]:
            yield user, {term: 0}, f"leaves out the {term}"
            yield user, {term: 2}, f"counts the {term} twice"


def main(seeds: int = 100) -> None:
    for protocol in ("af", "df"):
        named = Counter[bool]()
        seconds = []
        for user, weights, words in mistakes(protocol):
            name = f"{user}_sinr"
            formula = {name: partial(sinr, user=user, weights=weights)}
            start = time.process_time()
            result = linksim.validate(
                Scenario(protocol=protocol), predictions=formula, stress=True, workers=1
            )
            seconds.append(time.process_time() - start)
            check = result.runs[0]["checks"][name]
            named[check["verdict"] == "disagree" and words in check["reason"]] += 1
        print(
            f"{protocol}: {named[True]} of {named.total()} mistakes disagree and are named, in "
            f"{np.median(seconds):.1f} s of CPU each, and at most {max(seconds):.1f} s",
            flush=True,
        )

    right = {f"{user}_sinr": partial(sinr, user=user) for user in USERS}
    for protocol in ("af", "df"):
        scenarios = (Scenario(protocol=protocol, seed=seed) for seed in range(seeds))
        results = (
            linksim.validate(x, predictions=right, stress=True, workers=1) for x in scenarios
        )
        verdicts = Counter(result.verdict for result in results)
        print(f"{protocol}: the right formulas in {seeds} seeds: {dict(verdicts)}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
