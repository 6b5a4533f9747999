"""Users' designs, the power budget, and naming the term that a formula gets wrong."""

import numpy as np
import pytest
from links import from_pairs, gaussian, only_run, random_channels
from numpy.linalg import norm
from scipy.io import savemat

import linksim
from linksim import Design, InputError, Scenario

# A full-rank design on which every term of (22) and (24) is large, and unlike the others.
CHANNELS = random_channels(11, h0=0.6, h0c=0.6)
DESIGN = Design(
    A=0.5 * gaussian(np.random.default_rng(5), 4, 2), wc=gaussian(np.random.default_rng(6), 4)
)
SCENARIO = Scenario(transmit_noise={"power": 0.3}, symbols=300_000)


def terms(link, user):
    """The wanted power and the denominator's terms, as a reader of the paper would write them."""
    h, direct = (
        (link.channels.hc0, link.channels.h0)
        if user == "pu"
        else (link.channels.hc, link.channels.h0c)
    )
    A, p0, pt = link.design.A, link.pbs_power, link.transmit_noise_power
    primary, cognitive = (
        p0 * abs(h.conj() @ A @ link.channels.g) ** 2,
        abs(h.conj() @ link.design.wc) ** 2,
    )
    wanted, other = (primary, cognitive) if user == "pu" else (cognitive, primary)
    return wanted, {
        "direct link": p0 * abs(direct) ** 2,
        "other user's signal": other,
        "relayed noise": norm(h.conj() @ A) ** 2,
        "relayed self-interference": pt * norm(h.conj() @ A @ link.channels.H) ** 2,
        "transmit noise": pt * norm(h) ** 2,
        "receiver noise": 1,
    }


def check_of(user, weights=(), factor=1):
    def formula(link):
        wanted, unwanted = terms(link, user)
        return factor * wanted / sum(dict(weights).get(name, 1) * x for name, x in unwanted.items())

    result = linksim.validate(
        SCENARIO, channels=CHANNELS, design=DESIGN, predictions={f"{user}_sinr": formula}
    )
    return only_run(result)["checks"][f"{user}_sinr"]


@pytest.mark.parametrize("user", ["pu", "cu"])
def test_the_papers_fd_af_sinrs_agree(user):
    assert check_of(user)["verdict"] == "agree"


@pytest.mark.parametrize(
    "term",
    [
        "direct link",
        "other user's signal",
        "relayed noise",
        "relayed self-interference",
        "transmit noise",
        "receiver noise",
    ],
)
@pytest.mark.parametrize("user", ["pu", "cu"])
def test_each_term_left_out_is_caught_and_named(user, term):
    check = check_of(user, {term: 0})
    assert (check["verdict"], check["reason"]) == ("disagree", f"leaves out the {term}")


@pytest.mark.parametrize(
    ("slip", "reason"),
    [
        ({"factor": 5}, "is too high by the factor P0 = 5"),
        ({"factor": 0.5}, "is too low by the factor Nr = 2"),
        ({"weights": {"relayed noise": 2}}, "counts the relayed noise twice"),
        ({"factor": 3.3}, "no single term or simple factor explains the gap"),
    ],
)
def test_other_slips(slip, reason):
    assert check_of("cu", **slip)["reason"] == reason


def test_hd_without_its_first_phase_is_named():
    def relayed_only(link):
        return 15 - link.pbs_power * abs(link.channels.h0) ** 2

    result = linksim.validate(
        Scenario(mode="hd", symbols=200_000), predictions={"pu_sinr": relayed_only}
    )
    assert only_run(result)["checks"]["pu_sinr"]["reason"] == "leaves out the direct link's copy"


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"protocol": "df"},
        {"mode": "hd"},
        {"mode": "hd", "protocol": "df"},
        {"mode": "orthogonal", "pu_target_rate": 0.1},
        {"frame": 16, "delay": 4},
        {"channels": {"loop_gain": 0.4}, "delay": 2, "pbs_correlation": 0.5},
        {"channels": {"loop_error_db": -20}, "protocol": "df"},
    ],
    ids=str,
)
def test_the_measured_budget_matches_the_predicted_one(keys):
    symbols = 50_000
    scenario = Scenario(seed=2, symbols=symbols, transmit_noise={"power": 0.05}, **keys)
    run = only_run(linksim.validate(scenario, budget=True))
    # A mean of n exponentials has the relative error 1/√n, or up to twice that when correlated.
    error = 4 * 2 / np.sqrt(symbols)
    for receiver, found in run["budget"].items():
        total = sum(term["predicted"] for term in found.values())
        for name, term in found.items():
            scale = total if name == "echoes" else term["predicted"]
            assert abs(term["measured"] - term["predicted"]) <= error * scale + 1e-12, (
                receiver,
                name,
            )
    wanted, *others = (term["predicted"] for term in run["budget"]["cu"].values())
    assert wanted / sum(others) == pytest.approx(run["predicted"]["cu_sinr"])


def test_the_budget_is_not_run_unless_asked_for(monkeypatch):
    monkeypatch.delattr("linksim.validation.checking.measure_budget")
    assert "budget" not in only_run(linksim.validate(Scenario(symbols=1000)))
    assert "failure" in only_run(linksim.validate(Scenario(symbols=1000), budget=True))


def test_a_design_is_used_as_given_and_its_shortcomings_are_told():
    loud = Design(A=0.01 * DESIGN.A, wc=20 * DESIGN.wc)
    result = linksim.validate(Scenario(symbols=250_000), channels=CHANNELS, design=loud)
    run = only_run(result)
    assert np.array_equal(from_pairs(run["design"]["A"]), loud.A)
    assert run["design"]["transmit_noise_power"] == pytest.approx(
        1e-4 * run["predicted"]["cbs_power"]
    )
    assert (result.verdict, run["target_missed"], run["power_exceeded"]) == ("agree", True, True)
    assert "misses the PU's target" in str(result)
    assert "exceeds the CBS's power limit" in str(result)


@pytest.mark.parametrize("name", ["design.mat", "design.npz"])
def test_a_design_comes_from_a_file(name, command):
    arrays = {"w0": DESIGN.A[:, 0], "wc": DESIGN.wc}
    savemat(name, arrays) if name.endswith("mat") else np.savez(name, **arrays)
    done = command("validate", f"design.file={name}", "protocol=df", "symbols=3e5", "--json")
    assert done.status == 0
    assert np.array_equal(from_pairs(done.json["runs"][0]["design"]["w0"]), arrays["w0"])


def test_a_design_comes_from_a_rule_for_each_draw():
    def matched(channels):
        return Design(w0=channels.hc0, wc=channels.hc)

    scenario = Scenario(protocol="df", channels={"draws": 3})
    assert np.array_equal(
        linksim.solve(scenario, design=matched).dataset.wc, linksim.get_channels(scenario).hc
    )


def test_a_design_without_a_steady_power_is_refused():
    with pytest.raises(InputError, match="no steady power"):
        linksim.solve(channels=CHANNELS, design=Design(A=1000 * DESIGN.A, wc=DESIGN.wc))


def test_the_transpose_convention_sends_through_h_transposed():
    scenario = Scenario(channels={"convention": "transpose"})
    samples = linksim.trace(scenario, channels=CHANNELS, design=DESIGN, length=2, impulse=True)
    assert samples.y0[1].item() == pytest.approx(CHANNELS["hc0"] @ DESIGN.A @ CHANNELS["g"])


def test_a_results_design_can_be_given_back():
    solved = only_run(linksim.solve())
    again = only_run(linksim.solve(design=solved["design"]))
    assert again["predicted"] == pytest.approx(solved["predicted"])


def test_a_formula_in_the_wrong_unit_is_named():
    true = only_run(linksim.solve())["predicted"]
    formulas = {
        "cu_sinr": lambda link: 10 * np.log10(true["cu_sinr"]),
        "pu_rate": linksim.LowerBound(lambda link: np.complex128(1)),
        "cu_rate": lambda link: np.log(1 + true["cu_sinr"]),
    }
    printed = str(linksim.validate(Scenario(symbols=20_000), predictions=formulas))
    assert "is in dB" in printed
    assert "is in nats" in printed
    assert "pu_rate: lower bound with a slack" in printed
