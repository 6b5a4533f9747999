"""A relay without a CU, at the stated powers, against the textbooks."""

import numpy as np
import pytest
from scipy import integrate, optimize, special

import linksim

PLAIN = {"cognitive_user": False, "equal_energy": False, "transmit_noise": {"power": 0}}
DRAWS, X = 20_000, 3
BLOCKED = {"fading": "blocked"}


def rates(snr_db, design=None, channels=(), **keys):
    channels = {"tx_antennas": 1, "rx_antennas": 1, "draws": DRAWS, "h0": BLOCKED, **dict(channels)}
    keys = PLAIN | {"mode": "hd-same-rf", "pbs_power_db": snr_db, "cbs_power_db": snr_db} | keys
    result = linksim.solve(linksim.Scenario(channels=channels, **keys), design=design)
    assert not result.dataset.outage.any()
    return result.dataset.pu_rate.values.ravel()


def assert_outage(rates, target, expected):
    assert np.mean(rates < target) == pytest.approx(expected, abs=4 * (expected / DRAWS) ** 0.5)


def variable_gain(x, snr):
    u = 2 * np.sqrt(x * (x + 1)) / snr
    return 1 - u * special.k1(u) * np.exp(-2 * x / snr)


def test_half_duplex_af():
    assert_outage(rates(20), 1, 0.06567)


def test_half_duplex_af_with_a_direct_link():
    expected = integrate.quad(lambda d: variable_gain(X - d, 10) * np.exp(-d / 10) / 10, 0, X)[0]
    assert_outage(rates(10, channels={"h0": {"gain_db": 0}}), 1, expected)


def test_half_duplex_af_with_distortion():
    assert_outage(rates(20, transmit_noise={"relative": 0.15**2}), 1, 0.07132)


def test_half_duplex_df_in_nakagami_fading():
    laws = {"g": {"fading": "nakagami", "m": 2}, "hc0": {"fading": "nakagami", "m": 3}}
    assert_outage(rates(10, channels=laws, protocol="df"), 1, 0.17710)


def test_full_duplex_df_at_full_power():
    @linksim.batched
    def full_power(channels, link):
        return linksim.Design(w0=np.sqrt(link.cbs_power_limit) * np.ones_like(channels.hc0))

    laws = {"h0": {"gain_db": -20}, "H": {"gain_db": 10 * np.log10(0.02)}}
    keys = {"channels": laws, "mode": "fd", "protocol": "df", "canceller": "none"}
    at_full_power, at_the_best = rates(20, full_power, **keys), rates(20, **keys)
    assert_outage(at_full_power, 2, 0.13742)
    assert np.all(at_the_best >= at_full_power - 1e-9)
    assert at_the_best.mean() > at_full_power.mean() + 0.1


def test_ergodic_rate_of_the_direct_link():
    found = rates(10, channels={"h0": {"gain_db": 0}}, mode="direct")
    assert found.mean() == pytest.approx(2.9065, abs=4 * found.std() / DRAWS**0.5)


@pytest.mark.parametrize(("H", "estimate", "canceller"), [(0, None, "none"), (5, 5, "linear")])
def test_the_best_gain_with_a_residual_loop(H, estimate, canceller):
    channels = linksim.Channels(h0=0, h0c=0, hc0=10, hc=0, g=10, H=H + 2**0.5, H_estimate=estimate)
    scenario = linksim.Scenario(**PLAIN, pbs_power_db=0, cbs_power_db=0, canceller=canceller)
    run = linksim.solve(scenario, channels=channels).dataset
    assert run.pu_sinr.item() == pytest.approx(25.890, abs=5e-4)


@pytest.mark.parametrize("protocol", ["af", "df"])
@pytest.mark.parametrize("canceller", ["linear", "none"])
def test_no_search_finds_better_beams(protocol, canceller):
    scenario = linksim.Scenario(
        **PLAIN | {"transmit_noise": {"relative": 0.01}},
        protocol=protocol,
        canceller=canceller,
        combiner="mmse",
        cbs_power_db=25,
        channels={"tx_antennas": 2, "rx_antennas": 2, "draws": 3},
    )
    found, drawn = linksim.solve(scenario).dataset, linksim.get_channels(scenario)
    p0, pc = 10 ** (scenario.pbs_power_db / 10), 10**2.5
    noise = scenario.transmit_noise_law(2)[1]

    def loss(x, c):
        w = x[:2] + 1j * x[2:]
        w *= min(1, pc**0.5 / np.linalg.norm(w))
        pt, own = noise * np.vdot(w, w).real, c.H @ w * (canceller == "none")
        R = np.eye(2) + pt * c.H @ c.H.conj().T + np.outer(own, own.conj())
        s1 = p0 * np.vdot(c.g, np.linalg.solve(R, c.g)).real
        s2 = abs(np.vdot(c.hc0, w)) ** 2
        s2 /= 1 + p0 * abs(c.h0) ** 2 + pt * np.vdot(c.hc0, c.hc0).real
        return -np.log2(1 + (min(s1, s2) if protocol == "df" else s1 * s2 / (1 + s1 + s2)))

    starts = np.random.default_rng(0).normal(size=(3, 4)) * 3
    for draw, rate in enumerate(found.pu_rate.values.ravel()):
        best = min(optimize.minimize(loss, x, (drawn[draw],), "Nelder-Mead").fun for x in starts)
        assert -best - 1e-4 <= rate <= -best + 0.1
    assert not found.power_exceeded.any()


@pytest.mark.parametrize(
    "keys",
    [
        {"canceller": "none"},
        {"protocol": "df", "modulation": "qpsk"},
        {"mode": "hd", "pilots": {"length": 8}},
        {"mode": "direct"},
        {"ofdm": {"subcarriers": 8, "prefix": 4}, "delay": 2},
    ],
)
def test_a_missed_target_is_simulated_and_nothing_is_said_of_a_cu(keys):
    keys = PLAIN | keys | {"pu_target_rate": 12, "precision_db": 0.5}
    result = linksim.validate(linksim.Scenario(**keys), budget="canceller" in keys)
    assert result.verdict == "agree"
    assert result.dataset.target_missed.all()
    assert "cu_sinr" not in result.dataset
    assert "CU SINR" not in str(result)


@pytest.mark.parametrize("mode", ["fd", "hd", "dpc", "orthogonal", "direct"])
def test_the_stated_powers_hold(mode):
    keys = {"mode": mode, "pu_target_rate": 0.5}
    keys |= {"pilots": {"length": 4}} if mode in ("fd", "hd") else {}
    more = 0 if mode == "hd" else 10 * np.log10(2)
    stated = linksim.Scenario(**keys, equal_energy=False, pbs_power_db=10, cbs_power_db=20)
    halved = linksim.Scenario(**keys, pbs_power_db=10 + more, cbs_power_db=20 + more)
    found, expected = (linksim.solve(x).dataset for x in (stated, halved))
    for name in ("pu_sinr", "cu_sinr", "cbs_power"):
        assert found[name].values == pytest.approx(expected[name].values, rel=1e-6)
