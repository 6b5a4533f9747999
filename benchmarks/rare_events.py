"""How often the interval of a rare outage holds its closed form, for causes of many kinds.

    python -m benchmarks.rare_events [--seeds 200] [--settled 10] [CASE]...

Each of `seeds` makes one search. Each of `settled` runs until its verdict at precision_db = 0.5.
The cases take turns, so a run that is stopped early has tried them all alike.
"""

import argparse
import itertools
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

import linksim
from linksim import Scenario

X = 3.0
"""The SINR that the target needs."""
ONE_SEARCH = 4096
"""The fewest draws with which a job searches."""


class Case(NamedTuple):
    scenario: Scenario
    exact: float
    options: dict[str, Any]
    name: str = "pu_outage"

    def run(self, factor: float = 1, workers: int = 1, **keys: Any) -> dict[str, Any]:
        """The average, with the closed form times `factor`, and with these keys changed."""
        averages = {self.name: lambda _: factor * self.exact}
        scenario = self.scenario.replace(keys)
        result = linksim.solve(scenario, averages=averages, workers=workers, **self.options)
        return result.averages[0][self.name]


def link(snr_db: float, tx: int = 1, rx: int = 1, links: Any = None, **keys: Any) -> Scenario:
    """The paper's link, without a direct link, transmit noise or CU, unless they are given."""
    channels = {"draws": "auto", "tx_antennas": tx, "rx_antennas": rx, "h0": {"fading": "blocked"}}
    plain = {"mode": "hd-same-rf", "protocol": "df", "pu_target_rate": 1, "cognitive_user": False}
    return Scenario(
        **plain | keys,
        pbs_power_db=snr_db,
        cbs_power_db=snr_db,
        equal_energy=False,
        transmit_noise={"power": 0},
        precision_db=0.5,
        channels=channels | (links or {}),
    )


def gain_below(threshold: float, gain: Callable[[Any], Any], exact: float) -> Case:
    """A network of one link, whose power gain is a function of what `net.fading` draws."""

    def network(net):
        sender, receiver = net.node("sender"), net.node("receiver")
        net.link(sender, receiver, channel=np.sqrt(gain(net)))
        symbols = sender.symbols("x", power=X / threshold)
        sender.send(symbols)
        receiver.meter("snr", symbols)
        net.metric("low_snr", linksim.Outage(lambda x: x.snr, below=X))

    scenario = Scenario(precision_db=0.5, channels={"draws": "auto"})
    return Case(scenario, exact, {"network": network}, "low_snr")


def fade(threshold: float) -> float:
    """The probability that a Rayleigh fade of unit mean power is below the threshold."""
    return float(-np.expm1(-threshold))


def either(one: float, other: float) -> float:
    return one + other - one * other


@linksim.batched
def full_power(channels, link):
    return linksim.Design(w0=np.full(channels.hc0.shape, np.sqrt(link.cbs_power_limit)))


@linksim.batched
def best_antenna(channels, link):
    chosen = np.eye(3)[np.minimum(abs(channels.g), abs(channels.hc0)).argmax(axis=1)]
    return linksim.Design(w0=np.sqrt(link.cbs_power_limit) * chosen, v=chosen)


ZERO_FORCING = {"beamforming": "zf", "cognitive_user": True}
DIRECT = {"mode": "direct", "pu_target_rate": 2}

KNOWN = {
    "a bad angle": Case(link(50, tx=2, **ZERO_FORCING), fade(2 * X / 1e5), {}),
    "fades on different antennas": Case(
        link(30, tx=3, rx=3), fade(2 * X / 1e3) ** 3, {"design": best_antenna}
    ),
    "a fade, or a loop's error": Case(
        link(40, mode="fd", links={"g": {"fading": "phase-only"}, "loop_error_db": -10}),
        either(fade(1e-4), np.exp(-10 * (1 - 1e-4))),
        {"design": full_power},
    ),
    "an angle, behind a fade of diversity 4": Case(
        link(60, tx=2, rx=4, links={"g": {"gain_db": -44}}, **ZERO_FORCING),
        either(fade(X / 1e6), special.gammainc(4, X / 10**1.6)),
        {},
    ),
    "the same, with hops 63 dB apart": Case(
        link(70, tx=2, rx=8, links={"g": {"gain_db": -63}}, **ZERO_FORCING),
        either(fade(X / 1e7), special.gammainc(8, X / 10**0.7)),
        {},
    ),
    "a Rician fade": Case(
        link(30, links={"h0": {"gain_db": 0, "fading": "rician", "k_factor_db": 10}}, **DIRECT),
        stats.ncx2.cdf(22 * X / 1e3, 2, 20),
        {},
    ),
    "a mean error rate": Case(
        link(40, links={"h0": {"gain_db": 0}}, modulation="bpsk", **DIRECT),
        (1 - np.sqrt(1e4 / (1 + 1e4))) / 2,
        {},
        "pu_ber",
    ),
}
"""Causes of these kinds were tried while the method was made."""


def _keyhole(net):
    return abs(net.fading() * net.fading()) ** 2


def _smallest_eigenvalue(net):
    return np.linalg.svd(net.fading(3, 3), compute_uv=False)[:, -1] ** 2


def _fourth_worst_of_eight(net):
    return np.sort([abs(net.fading()) ** 2 for _ in range(8)], axis=0)[3]


def _outdated_choice(net):
    """The better of two antennas, by estimates whose squared correlation is 0.999."""
    estimate = net.fading(2)
    true = np.sqrt(0.999) * estimate + np.sqrt(0.001) * net.fading(2)
    return abs(true[np.arange(net.draws), abs(estimate).argmax(axis=1)]) ** 2


def _two_rays(net):
    """With a third ray that is 40 dB weaker, and fades."""
    return abs(net.fading(2, fading="phase-only").sum(axis=1) + 0.01 * net.fading()) ** 2


def _two_rays_outage(threshold: float) -> float:
    """Rice's distribution around the two rays' sum, 2·sin(θ/2), averaged over their phase θ."""
    angles = (np.arange(20_000) + 1 / 2) / 20_000 * np.pi
    return stats.ncx2.cdf(2 * threshold / 1e-4, 2, 8 * np.sin(angles / 2) ** 2 / 1e-4).mean()


def _among_interferers(net):
    """An SIR: Nakagami's m = 2.5 over the sum of six Rayleigh interferers."""
    return abs(net.fading(fading="nakagami", m=2.5)) ** 2 / (abs(net.fading(6)) ** 2).sum(axis=1)


NEW = {
    "a keyhole": gain_below(1e-7, _keyhole, 1 - 2 * 1e-7**0.5 * special.k1(2 * 1e-7**0.5)),
    "a 3×3 matrix that is all but singular": gain_below(1e-6, _smallest_eigenvalue, fade(3e-6)),
    "four of eight links fade": gain_below(
        0.01, _fourth_worst_of_eight, stats.binom.sf(3, 8, fade(0.01))
    ),
    "selection by an outdated estimate": gain_below(
        1e-3, _outdated_choice, 2 * fade(1e-3) - fade(2e-3 / (2 - 0.999))
    ),
    "three rays cancel": gain_below(1e-7, _two_rays, _two_rays_outage(1e-7)),
    "a Nakagami link among six interferers": gain_below(
        3e-4, _among_interferers, stats.betaprime.cdf(2.5 * 3e-4, 2.5, 6)
    ),
}
"""These were thought up after it was finished."""

CASES = KNOWN | NEW


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE")
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--settled", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1000)
    given = parser.parse_args()

    # The long runs are spread among the short ones.
    turns = [((k + 1) / given.seeds, False) for k in range(given.seeds)]
    turns += [((k + 1 / 2) / given.settled, True) for k in range(given.settled)]
    counts = {name: Counter() for name in given.cases}
    with suppress(KeyboardInterrupt):
        for seed, (_, settles) in zip(itertools.count(given.first_seed), sorted(turns)):
            for name in given.cases:
                counts[name].update(_try(CASES[name], seed, settles))

    print(
        "| cause | exact | 95 % intervals that cover | settled, and agree | false alarms ", end=""
    )
    print("| CPU seconds: one search; settled |\n|---|---|---|---|---|---|")
    for name, x in counts.items():
        short, long = max(x["short"], 1), max(x["long"], 1)
        cells = [name, f"{CASES[name].exact:.2e}", f"{x['covers']} of {x['short']}"]
        cells += [f"{x['agrees']} of {x['long']}", str(x["false alarms"])]
        cells += [f"{x['short seconds'] / short:.1f}; {x['long seconds'] / long:.1f}"]
        print(f"| {' | '.join(cells)} |")


def _try(case: Case, seed: int, settles: bool) -> dict[str, float]:
    start = time.process_time()
    found = case.run(seed=seed, **{"channels.draws": "auto" if settles else ONE_SEARCH})
    kind = "long" if settles else "short"
    # An interval of plain draws alone would cover too, by being far too wide.
    covers = found["tilted"] and found["low_95"] <= case.exact <= found["high_95"]
    return {
        kind: 1,
        f"{kind} seconds": time.process_time() - start,
        "covers": int(covers and not settles),  # NumPy's own flags don't add up
        "agrees": settles and found["verdict"] == "agree",
        "false alarms": found["verdict"] == "disagree",
    }


if __name__ == "__main__":
    main()
