"""Closed forms, and the flat link as a special case."""

from dataclasses import replace

import numpy as np
import pytest
from links import random_channels
from ofdm_links import designed, multipath, scenario

from linksim.model import Channels, Design, Link, Multipath
from linksim.solver import ofdm
from linksim.solver.beamforming.completion import complete
from linksim.solver.beamforming.modes import scheme
from linksim.solver.beamforming.problem import Problem
from linksim.solver.predictions.link import predict as predict_flat

RATES = {1: 3.0988, 16: 3.0689, 24: 2.4917, 48: 1.8235, 80: 1.6220, 10**7: 1.6220}


def one_antenna(delay):
    one = np.ones((1, 1), complex)
    channels = Channels(one[0], 0 * one[0], one, 0 * one, 2 * one, 3 * one[None])
    keys = scenario(64, 16, delay=delay, pbs_power_db=10 * np.log10(20))
    return designed(keys, channels, Design(A=one[None], wc=0 * one))


def flat_channels(seed, **scales):
    return Channels(**{name: x[None] for name, x in random_channels(seed, **scales).items()})


def flat_prediction(keys, channels, beams=None):
    keys = keys.replace({"ofdm.subcarriers": None, "ofdm.prefix": None, "ofdm.relay": None})
    problem = Problem.stated(keys, keys.mode, channels)
    design = scheme(problem).solve().design if beams is None else complete(problem, beams)
    gains = dict.fromkeys(channels.arrays, 1.0)
    return predict_flat(Link(keys, keys.mode, channels, design, gains))


@pytest.mark.parametrize(("delay", "rate"), RATES.items())
def test_the_rate_of_the_one_antenna_link(delay, rate):
    assert ofdm.predict(one_antenna(delay)).values["pu_rate"][0] == pytest.approx(rate, abs=1e-4)


@pytest.mark.parametrize("delay", [1, 16, 17, 24, 48, 64, 79, 80, 500])
def test_each_subcarrier_of_the_one_antenna_link(delay):
    w, z = np.clip(1 - (delay - 16) / 64, 0, 1), np.exp(-2j * np.pi * np.arange(64) * delay / 64)
    noise = 2 + 0.1 * (10 + 2 * max(1 - delay / 64, 0) * 3 * z.real)
    expected = 10 * np.abs(w + 2 * z) ** 2 / (10 * (1 - w**2) + noise)
    predicted = ofdm.predict(one_antenna(delay)).subcarrier_sinrs["pu_sinr"][0]
    np.testing.assert_allclose(predicted, expected, rtol=1e-10)


@pytest.mark.parametrize(("delay", "window"), [(1, 0), (16, 0), (24, 8), (79, 63), (80, 80)])
def test_the_window_is_the_latest_that_holds_the_most(delay, window):
    assert one_antenna(delay).design.windows.tolist() == [[window, 0, 0]]


@pytest.mark.parametrize("delay", [11, 22, 11_000])
@pytest.mark.parametrize("relay", ["samples", "subcarriers"])
@pytest.mark.parametrize("gain", [0, 0.5, 0.97])
def test_whole_symbols_of_delay_give_the_flat_link_with_its_echoes(relay, delay, gain):
    keys, channels = scenario(relay=relay, delay=delay), flat_channels(1)
    error = flat_channels(2).H
    link = designed(keys, replace(channels, H_estimate=channels.H - 0.01 * error))
    error = error * 0.01 * gain / ofdm.loop_gain(link)
    channels = replace(channels, H_estimate=channels.H - error)
    link = ofdm.with_windows(replace(link, channels=Multipath.of(channels)))
    design = link.design
    A, wc, v = (x[..., 0] if relay == "subcarriers" else x for x in (design.A, design.wc, design.v))
    flat = flat_prediction(keys, channels, Design(A=A, wc=wc, v=v)).values
    values = ofdm.predict(link).values
    for name in ("pu_sinr", "cu_sinr", "first_hop_sinr", "cbs_power"):
        assert values[name] == pytest.approx(flat[name], rel=1e-7)


@pytest.mark.parametrize("delay", [11, 12, 17, 1000])
def test_a_delay_past_the_symbol_gives_the_papers_sinrs(delay):
    keys, channels = scenario(delay=delay), flat_channels(3)
    flat = flat_prediction(keys, channels).values
    for name, sinrs in ofdm.predict(designed(keys, channels)).subcarrier_sinrs.items():
        np.testing.assert_allclose(sinrs, flat[name][0], rtol=1e-9)


@pytest.mark.parametrize("modulation", ["gaussian", "16qam"])
@pytest.mark.parametrize("protocol", ["af", "df"])
@pytest.mark.parametrize("mode", ["fd", "hd", "orthogonal", "direct"])
def test_within_the_prefix_each_subcarrier_is_a_flat_link(mode, protocol, modulation):
    changes = {"mode": mode, "protocol": protocol, "modulation": modulation}
    keys = scenario(8, 3, "subcarriers", delay=11, transmit_noise={"power": 0}, **changes)
    keys = keys.replace(pu_target_rate=0.0 if mode in ("orthogonal", "direct") else 1.0)
    channels = multipath(7)
    channels = replace(channels, g=3 * channels.g)
    problem = ofdm.flat_problem(Problem.stated(keys, mode, channels))
    assert not scheme(problem).solve().outage.any()
    flat, prediction = (
        flat_prediction(keys, problem.channels),
        ofdm.predict(designed(keys, channels)),
    )
    assert set(prediction.values) == set(flat.values)
    for name, sinrs in prediction.subcarrier_sinrs.items():
        np.testing.assert_allclose(sinrs[0], flat.values[name], rtol=1e-9)
    for name, values in flat.values.items():
        if name.endswith("_sinr"):
            expected = 2 ** np.log2(1 + values).mean() - 1
        else:
            expected = values.mean() * (8 / 11 if name.endswith("_rate") else 1)
        assert prediction.values[name][0] == pytest.approx(expected, rel=1e-8), name
    assert not prediction.error_bounds


def test_a_pu_that_ignores_a_deciding_relay_has_no_prediction():
    keys = scenario(8, 3, "subcarriers", delay=11, protocol="df", modulation="qpsk")
    faint = np.full((1, 3), 1e-3 + 0j)
    values = ofdm.predict(designed(keys, multipath(1), Design(w0=faint, wc=faint))).values
    assert np.isnan([values["pu_ser"], values["pu_rate"]]).all()
    assert np.isfinite(values["cu_ser"]).all()


@pytest.mark.parametrize("echo", [0.5, 0.8, 0.9])
def test_the_window_takes_account_of_the_echoes(echo):
    link = one_antenna(8)
    channels = replace(link.channels, H_estimate=link.channels.H - echo)
    lateness = 8 * np.arange(200) - np.arange(100)[:, None]
    overlap = np.clip(1 - np.maximum(-lateness, lateness - 16) / 64, 0, 1)
    wanted = overlap**2 @ np.r_[1, 2 * echo ** np.arange(199)] ** 2
    assert (
        ofdm.with_windows(replace(link, channels=channels)).design.windows[0, 0] == wanted.argmax()
    )
