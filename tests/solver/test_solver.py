"""The designs, against reference values, their own constraints and a second solver."""

import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from links import LINKS, from_pairs, gaussian, only_run, random_channels
from numpy.linalg import norm

import linksim
from linksim import Scenario

CASES = json.loads((Path(__file__).parent / "reference/solver_cases.json").read_text())

noises = st.one_of(
    st.builds(lambda x: {"relative": 10**x}, st.floats(-5, -1.5)),
    st.builds(lambda x: {"power": 10**x}, st.floats(-3, 0)),
)
problems = st.tuples(
    st.builds(
        Scenario,
        mode=st.sampled_from(["fd", "hd"]),
        protocol=st.sampled_from(["af", "df"]),
        combiner=st.sampled_from(["mrc", "mmse"]),
        pbs_power_db=st.floats(10, 25),
        cbs_power_db=st.floats(10, 30),
        pu_target_rate=st.floats(0.1, 2.5),
        transmit_noise=noises,
    ),
    st.builds(random_channels, st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 3)),
)


@pytest.mark.parametrize("case", CASES, ids=[case["what"] for case in CASES])
def test_reference_case(case):
    channels = {name: from_pairs(pairs) for name, pairs in case["channels"].items()}
    run = only_run(linksim.solve(Scenario(**case["scenario"]), channels=channels))
    assert run["outage"] == (case["cu_rate"] is None)
    if not run["outage"]:
        assert run["predicted"]["cu_rate"] == pytest.approx(case["cu_rate"], abs=1e-5)


def powers(scenario):
    halved = 1 if scenario.mode == "hd" else 2
    return 10 ** (scenario.pbs_power_db / 10) / halved, 10 ** (scenario.cbs_power_db / 10) / halved


def achieved(scenario, channels, design):
    """The PU's rate and the CBS's power, from (9) as corrected, (21), (24) and (25)."""
    h0, _, hc0, _, g, H = (channels[name] for name in LINKS)
    full, (p0, _), pt = scenario.mode == "fd", powers(scenario), design["transmit_noise_power"]
    wc, v, H = from_pairs(design["wc"]), from_pairs(design["v"]), H * (scenario.mode == "fd")
    noise = 1 + abs(hc0.conj() @ wc) ** 2 + pt * norm(hc0) ** 2 + full * p0 * abs(h0) ** 2
    first_copy, limit = (not full) * p0 * abs(h0) ** 2, np.inf
    if scenario.protocol == "af":
        A = from_pairs(design["A"])
        noise += norm(hc0.conj() @ A) ** 2 + pt * norm(hc0.conj() @ A @ H) ** 2
        wanted = p0 * abs(hc0.conj() @ A @ g) ** 2
        power = norm(wc) ** 2 + p0 * norm(A @ g) ** 2 + pt * norm(A @ H) ** 2 + norm(A) ** 2
    else:
        w0 = from_pairs(design["w0"])
        wanted, power = abs(hc0.conj() @ w0) ** 2, norm(wc) ** 2 + norm(w0) ** 2
        if w0.any():
            limit = p0 * abs(v.conj() @ g) ** 2 / (norm(v) ** 2 + pt * norm(v.conj() @ H) ** 2)
    return np.log2(1 + min(first_copy + wanted / noise, limit)) / (1 if full else 2), power


@given(problems, st.sampled_from(["optimal", "zf"]))
@settings(max_examples=150)
def test_every_design_meets_the_target_and_the_power_limit(problem, beamforming):
    scenario, channels = problem[0].replace(beamforming=beamforming), problem[1]
    run = only_run(linksim.solve(scenario, channels=channels))
    if run["outage"]:
        assert run["best_pu_rate"] < scenario.pu_target_rate
        return
    rate, power = achieved(scenario, channels, run["design"])
    assert rate >= scenario.pu_target_rate - 1e-9
    assert power <= powers(scenario)[1] * (1 + 1e-9)
    assert (run["predicted"]["pu_rate"], run["predicted"]["cbs_power"]) == pytest.approx(
        (rate, power)
    )
    stated = scenario.transmit_noise.power or scenario.transmit_noise.relative * power
    assert run["design"]["transmit_noise_power"] == pytest.approx(stated)


def least_power(scenario, channels, pt, cu_sinr):
    """The cone problem of reaching both SINRs. With MMSE, A may be any matrix at all."""
    h0, h0c, hc0, hc, g, H = (channels[name] for name in LINKS)
    full, (p0, _) = scenario.mode == "fd", powers(scenario)
    target = 2 ** (scenario.pu_target_rate * (1 if full else 2)) - 1
    gamma = max(0, target - (not full) * p0 * abs(h0) ** 2)
    R = np.eye(len(g)) + full * pt * H @ H.conj().T
    wc = cp.Variable((len(hc), 1), complex=True)
    if scenario.protocol == "af":
        if scenario.combiner == "mmse":
            A = cp.Variable((len(hc), len(g)), complex=True)
        else:
            A = cp.Variable((len(hc), 1), complex=True) @ g.conj()[None, :]
        relayed, others = np.sqrt(p0) * A @ g[:, None], [A @ np.linalg.cholesky(R)]
    else:
        v = np.linalg.solve(R, g) if scenario.combiner == "mmse" else g
        if gamma > 0 and p0 * abs(v.conj() @ g) ** 2 / (v.conj() @ R @ v).real < target:
            return np.inf
        relayed, others = cp.Variable((len(hc), 1), complex=True), []

    def reaches(sinr, h, from_pbs, wanted, unwanted):
        floor = np.sqrt([[1 + pt * norm(h) ** 2 + full * p0 * abs(from_pbs) ** 2]])
        rest = cp.hstack([floor, *(h.conj()[None, :] @ beam for beam in [unwanted, *others])])
        return cp.real(h.conj() @ wanted) >= np.sqrt(sinr) * cp.norm(rest, "fro")

    problem = cp.Problem(
        cp.Minimize(cp.norm(cp.hstack([wc, relayed, *others]), "fro")),
        [reaches(gamma, hc0, h0, relayed, wc), reaches(cu_sinr, hc, h0c, wc, relayed)],
    )
    return problem.solve(solver=cp.CLARABEL) ** 2


@given(problems)
@settings(max_examples=30)
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_cvxpy_finds_no_better_design(problem):
    scenario, channels = problem
    run, noise = only_run(linksim.solve(scenario, channels=channels)), scenario.transmit_noise
    pc = powers(scenario)[1]
    sinr = 0 if run["outage"] else run["predicted"]["cu_sinr"]
    used = pc if run["outage"] else run["predicted"]["cbs_power"]
    tried = {pc} if noise.power else {pc, used, 0.9 * used, min(1.1 * used, pc), pc / 5}
    for power in tried:
        pt = noise.power or noise.relative * power
        assert least_power(scenario, channels, pt, 1.001 * sinr) > power
    if not run["outage"]:
        pt = run["design"]["transmit_noise_power"] * (1 - 1e-9)
        assert least_power(scenario, channels, pt, 0.999 * sinr) < used


@pytest.mark.parametrize("seed", range(8))
def test_dpc_matches_cvxpy(seed):
    channels = random_channels(seed, tx=1 + seed % 4)
    h0, _, hc0, hc, _, _ = (channels[name] for name in LINKS)
    scenario = Scenario(mode="dpc", pu_target_rate=1 + seed % 3, transmit_noise={"power": 0.1})
    (p0, pc), gamma = powers(scenario), 2**scenario.pu_target_rate - 1
    wc, along = cp.Variable(len(hc), complex=True), cp.Variable(1, nonneg=True)
    rest = cp.hstack([np.sqrt([1 + 0.1 * norm(hc0) ** 2]), hc0.conj()[None, :] @ wc])
    amplitude = cp.Problem(
        cp.Maximize(cp.real(hc.conj() @ wc)),
        [
            np.sqrt(p0) * abs(h0) + norm(hc0) * along >= np.sqrt(gamma) * cp.norm(rest),
            cp.norm(cp.hstack([along, wc])) <= np.sqrt(pc),
        ],
    ).solve(solver=cp.CLARABEL)
    run = only_run(linksim.solve(scenario, channels=channels))
    assert run["outage"] == np.isinf(amplitude)
    if not run["outage"]:
        expected = amplitude**2 / (1 + 0.1 * norm(hc) ** 2)
        assert run["predicted"]["cu_sinr"] == pytest.approx(expected, rel=1e-5)
        assert run["predicted"]["pu_sinr"] >= gamma * (1 - 1e-9)


def test_the_power_search_finds_a_very_narrow_feasible_interval():
    scenario = Scenario(cbs_power_db=60, pu_target_rate=20, transmit_noise={"relative": 1e-3})
    channels = random_channels(1)
    short = only_run(linksim.solve(scenario, channels=channels))
    assert short["limit"] == "first hop"
    for change, outage in ((-1e-7, False), (1e-7, True)):
        nearly = scenario.replace(pu_target_rate=short["best_pu_rate"] + change)
        run = only_run(linksim.solve(nearly, channels=channels))
        assert run["outage"] == outage
    assert run["limit"] == "self-interference"


@pytest.mark.parametrize(
    ("keys", "limit"),
    [({"pbs_power_db": 0}, "first hop"), ({"cbs_power_db": -5}, "second hop")],
)
@pytest.mark.parametrize("protocol", ["af", "df"])
@pytest.mark.parametrize("mode", ["fd", "hd"])
def test_an_outage_names_its_limit_and_the_best_rate(mode, protocol, keys, limit):
    scenario = Scenario(mode=mode, protocol=protocol, **keys)
    run = only_run(linksim.solve(scenario))
    assert (run["limit"], run["design"], run["predicted"]) == (limit, None, None)
    assert not only_run(linksim.solve(scenario.replace(pu_target_rate=run["best_pu_rate"] - 1e-6)))[
        "outage"
    ]
    assert only_run(linksim.solve(scenario.replace(pu_target_rate=run["best_pu_rate"] + 1e-6)))[
        "outage"
    ]


def test_modes_share_their_draws_and_a_draw_ignores_how_many_there_are():
    keys = {"channels": {"draws": 300}}
    split, whole = (linksim.get_channels(Scenario(mode=mode, **keys)) for mode in ("fd", "hd"))
    assert np.array_equal(split.hc, whole.hc[:, :4])
    assert np.array_equal(split.g, whole.g[:, -2:])
    assert np.array_equal(linksim.get_channels(Scenario()).H[0], split.H[0])


def test_drawn_channels_have_the_stated_mean_gains():
    draws = 20_000
    rayleigh = linksim.get_channels(Scenario(channels={"draws": draws}))
    steady = linksim.get_channels(Scenario(channels={"draws": 5, "fading": "phase-only"}))
    for name in LINKS:
        gain = 2**-3.5 if name in ("h0", "h0c") else 1
        assert np.mean(abs(getattr(rayleigh, name)) ** 2) == pytest.approx(gain, rel=4 / draws**0.5)
        assert name == "H" or abs(getattr(steady, name)) ** 2 == pytest.approx(gain)


@pytest.mark.parametrize("seed", range(3))
def test_the_sinrs_of_any_af_design_are_those_of_22_and_24(seed):
    """Arbitrary beams, since the optimal ones all but null some of the terms."""
    rng, channels = np.random.default_rng(seed), random_channels(seed, 3, 2)
    A, wc = gaussian(rng, 3, 2), gaussian(rng, 3)
    scenario = Scenario(transmit_noise={"power": 0.3})
    run = only_run(linksim.solve(scenario, channels=channels, design=linksim.Design(A=A, wc=wc)))
    p0, _ = powers(scenario)
    for name, from_pbs, from_cbs in (("pu_sinr", "h0", "hc0"), ("cu_sinr", "h0c", "hc")):
        row = channels[from_cbs].conj()
        relayed, own = p0 * abs(row @ A @ channels["g"]) ** 2, abs(row @ wc) ** 2
        noise = 1 + p0 * abs(channels[from_pbs]) ** 2 + norm(row @ A) ** 2
        noise += 0.3 * (norm(row) ** 2 + norm(row @ A @ channels["H"]) ** 2)
        expected = relayed / (own + noise) if name == "pu_sinr" else own / (relayed + noise)
        assert run["predicted"][name] == pytest.approx(expected, rel=1e-10)
