"""Rare outages and rare means of whole systems, heavy tails, and the formula under an average."""

import numpy as np
import pytest
from scipy import special

import linksim
from benchmarks.rare_events import CASES, ONE_SEARCH, Case, X, fade, full_power, link

# The others take longer, or more than one search.
QUICK = [
    "a bad angle",
    "fades on different antennas",
    "a fade, or a loop's error",
    "a mean error rate",
    "a keyhole",
    "a Nakagami link among six interferers",
]


@pytest.mark.parametrize("name", QUICK)
def test_one_search_holds_the_closed_form_and_refutes_a_third_of_it(name):
    found = CASES[name].run(1 / 3, **{"channels.draws": ONE_SEARCH})
    assert (found["tilted"], found["verdict"]) == (True, "disagree")
    assert found["low"] < CASES[name].exact < found["high"]


def test_a_cause_on_a_far_stronger_hop_is_not_hidden():
    case = CASES["the same, with hops 63 dB apart"]
    found = case.run(**{"channels.draws": ONE_SEARCH})
    assert 0 < found["low_95"] < case.exact < found["high_95"]


def test_no_number_depends_on_the_workers():
    keys = {"channels.draws": 200_000, "keep_runs": False, "precision_db": 0.01}
    one, two = (CASES["a Rician fade"].run(workers=count, **keys) for count in (1, 2))
    assert one == two
    assert one["draws"] == 2 * 2**17


def test_a_users_error_rate_is_searched_for_too():
    metrics = {"ber": lambda x: special.ndtr(-np.sqrt(2 * x.pu_sinr))}
    known = CASES["a mean error rate"]
    found = Case(known.scenario, known.exact, {"metrics": metrics}, "ber").run()
    assert (found["tilted"], found["verdict"]) == (True, "agree")


def test_with_a_flat_margin_plain_draws_are_counted():
    @linksim.batched
    def just_enough(channels, link):
        power = np.minimum(X / abs(channels.hc0) ** 2, link.cbs_power_limit)
        return linksim.Design(w0=np.sqrt(power))

    found = Case(link(60), fade(2 * X / 1e6), {"design": just_enough}).run(
        **{"channels.max_draws": 20_000}
    )
    assert (found["tilted"], found["draws"], found["verdict"]) == (False, 20_000, "inconclusive")


def test_a_heavy_tail_has_no_upper_limit_until_its_draws_are_many():
    scenario = link(40, mode="fd", links={"h0": {"gain_db": 0}, "draws": 1000}, keep_runs=False)
    exact = np.exp(1e-4) * special.exp1(1e-4)
    seeds = scenario.replace(sweep={"seed": range(20)})
    found = linksim.solve(seeds, design=full_power, averages={"pu_sinr": lambda _: exact}).averages
    assert {x["pu_sinr"]["verdict"] for x in found} == {"inconclusive"}
    assert all(x["pu_sinr"]["reason"].startswith("a heavy tail") for x in found)

    lighter = link(15, mode="fd", links={"h0": {"gain_db": 0}}, keep_runs=False)
    exact = np.exp(10**-1.5) * special.exp1(10**-1.5)
    known = Case(lighter, exact, {"design": full_power}, "pu_sinr")
    assert (known.run()["verdict"], known.run(1.5)["verdict"]) == ("agree", "disagree")


@linksim.batched
def relayed_sinr(link):
    first = link.pbs_power * abs(link.channels.g[:, 0]) ** 2
    second = link.cbs_power_limit * abs(link.channels.hc0[:, 0]) ** 2
    return first * second / (first + second + 1)


def relayed_outage(scenario):
    u = 2 * np.sqrt(X * (X + 1)) / 1e5
    return 1 - u * special.k1(u) * np.exp(-2 * X / 1e5)


FORMULAS = {"predictions": {"pu_sinr": relayed_sinr}, "averages": {"pu_outage": relayed_outage}}


@pytest.mark.parametrize("command", [linksim.solve, linksim.validate])
def test_a_faint_direct_link_that_both_formulas_forget_disagrees(command):
    result = command(
        link(50, protocol="af", symbols=500, links={"h0": {"gain_db": -40}}), **FORMULAS
    )
    found = result.averages[0]["pu_outage"]
    assert (found["verdict"], found["measured"]) == ("disagree", pytest.approx(8.2e-6, rel=0.05))
    if command is linksim.validate:
        assert "draws that decide pu_outage" in result.pooled[0]["pu_sinr"]["reason"]


def test_without_that_link_both_agree():
    assert linksim.validate(link(50, protocol="af", symbols=500), **FORMULAS).verdict == "agree"
