"""The combiner, each antenna's own ADC noise, and the rate that a draw in outage can have."""

from dataclasses import replace

import numpy as np
import pytest
from links import from_pairs, gaussian, only_run

import linksim
from linksim import Design, InputError, Link, Scenario
from linksim.solver.beamforming.problem import Impairments, Problem
from linksim.solver.beamforming.relaying import Relaying
from linksim.solver.predictions.link import predict

# The loop reaches only the first antenna.
LOUD_LOOP = {"h0": 0, "h0c": 0, "hc0": [1], "hc": [0], "g": [1, 1], "H": [[100], [0]]}
NOISY = Scenario(pbs_power_db=10 * np.log10(200), transmit_noise={"power": 1}, symbols=20_000)


def test_the_first_hop_is_metered_behind_a_rank_one_relay_matrix():
    result = linksim.validate(NOISY, channels=LOUD_LOOP, design=Design(A=[[0, 0.1]], wc=[0]))
    check = only_run(result)["checks"]["first_hop_sinr"]
    assert check["predicted"] == pytest.approx(100)
    assert check["low"] < 100 < check["high"]


def test_no_combiner_in_the_row_space_is_better():
    rng, scenario = np.random.default_rng(0), NOISY.replace({"channels.rx_antennas": 3})
    channels, A = linksim.get_channels(scenario)[0], gaussian(rng, 4, 2) @ gaussian(rng, 2, 3)
    run = only_run(linksim.solve(scenario, design=Design(A=A, wc=np.ones(4))))
    v, others = from_pairs(run["design"]["v"]), gaussian(rng, 5000, 4) @ A.conj()
    assert np.linalg.pinv(A) @ A @ v == pytest.approx(v)
    noise = (abs(others) ** 2).sum(axis=1) + (abs(others.conj() @ channels.H) ** 2).sum(axis=1)
    sinrs = 100 * abs(others.conj() @ channels.g) ** 2 / noise
    assert sinrs.max() <= run["predicted"]["first_hop_sinr"] < 1.01 * sinrs.max()


def test_a_given_combiner_is_kept_and_one_of_zeros_is_refused():
    scenario, beams = NOISY.replace(protocol="df"), {"w0": np.ones(4), "wc": np.ones(4)}
    run = only_run(linksim.solve(scenario, design=Design(**beams, v=np.array([0, 2j]))))
    assert from_pairs(run["design"]["v"]).tolist() == [0, 1j]
    with pytest.raises(InputError, match="v is 0"):
        linksim.solve(scenario, design=Design(**beams, v=np.zeros(2)))


@pytest.mark.parametrize("combiner", ["mrc", "mmse"])
@pytest.mark.parametrize("protocol", ["af", "df"])
@pytest.mark.parametrize("mode", ["fd", "hd-same-rf"])
def test_each_antenna_has_its_own_adc_noise(mode, protocol, combiner):
    scenario = Scenario(mode=mode, protocol=protocol, combiner=combiner, pbs_power_db=25)
    channels = replace(linksim.get_channels(scenario), h0=np.zeros(1, complex))
    floor, slope = np.array([[3.0, 0.1]]), np.array([[0.05, 0.0]])
    problem = Problem(scenario, mode, channels, Impairments(0, 1e-3, floor, slope))
    design, outage, cu_sinr = Relaying(problem).solve()
    link = Link(scenario, mode, channels, design, dict.fromkeys(vars(channels), 1.0))
    values, one = predict(link).values, link[0]

    noise = 1 + floor[0] + slope[0] * one.design.power
    assert one.cbs_noise_powers == pytest.approx(noise)
    assert one.cbs_noise_power == pytest.approx(noise.mean())
    g, H = one.channels.g, one.channels.H * (mode == "fd")
    R = np.diag(noise) + one.transmit_noise_power * H @ H.conj().T
    v = np.linalg.solve(R, g) if combiner == "mmse" else g
    first_hop = link.pbs_power * abs(np.vdot(v, g)) ** 2 / np.vdot(v, R @ v).real
    assert not outage
    assert values["first_hop_sinr"] == pytest.approx(first_hop)
    assert values["pu_rate"] == pytest.approx(2)
    assert values["cu_sinr"] == pytest.approx(cu_sinr)
    assert values["cbs_power"] == pytest.approx(design.power)


def test_the_best_pu_rate_counts_the_residual_loop():
    """Riihonen, Werner and Wichman's best gain gives an SINR of 25.890 on this link."""
    channels = {"h0": 0, "h0c": 0, "hc0": [10], "hc": [0], "g": [10], "H": [[2**0.5]]}
    unit_power = dict.fromkeys(("pbs_power_db", "cbs_power_db"), 10 * np.log10(2))
    scenario = Scenario(**unit_power, pu_target_rate=8, transmit_noise={"power": 0})
    cancelled, left = (
        only_run(linksim.solve(scenario, channels={**channels, "H_estimate": [[estimate]]}))
        for estimate in (2**0.5, 0)
    )
    assert cancelled["best_pu_rate"] == pytest.approx(np.log2(1 + 100 * 100 / 201))
    assert left["best_pu_rate"] == pytest.approx(np.log2(26.890), abs=1e-4)


@pytest.mark.parametrize("mode", ["fd", "hd", "direct"])
def test_the_best_pu_rate_counts_ageing(mode):
    static = Scenario(mode=mode, pu_target_rate=12, delay=8)
    fresh, aged = (
        only_run(linksim.solve(each))["best_pu_rate"]
        for each in (static, static.replace({"channels.doppler": 0.02}))
    )
    assert 0 < aged < 0.9 * fresh
