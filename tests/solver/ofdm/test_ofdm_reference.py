"""The predictions against a plain loop over samples."""

from dataclasses import replace

import numpy as np
import pytest
from links import gaussian
from ofdm_links import Reference, designed, multipath, scenario

from linksim.model import Design
from linksim.solver import ofdm


def assert_matches(link, symbols, rtol=1e-9):
    prediction = ofdm.predict(link)
    sinrs, cbs_power = Reference(link, symbols).predictions()
    assert set(prediction.subcarrier_sinrs) == set(sinrs)
    for name, expected in sinrs.items():
        predicted = prediction.subcarrier_sinrs[name][0]
        np.testing.assert_allclose(predicted, expected, rtol=rtol, atol=1e-12, err_msg=name)
    assert prediction.values["cbs_power"][0] == pytest.approx(cbs_power, rel=rtol)


@pytest.mark.parametrize(("delay", "symbols"), [(1, 8), (2, 10), (4, 12), (8, 18), (13, 26)])
def test_the_sample_relay_with_echoes(delay, symbols):
    link = designed(scenario(delay=delay), multipath(1, loop_error=0.1), loop_gain=0.5)
    assert ofdm.loop_gain(link) == pytest.approx(0.5, abs=0.01)
    assert np.any(link.design.wc)
    assert_matches(link, symbols, rtol=1e-8)


@pytest.mark.parametrize("protocol", ["af", "df"])
@pytest.mark.parametrize(("prefix", "waited"), [(3, 1), (0, 1), (1, 2)])
def test_the_subcarrier_relay_with_echoes(protocol, prefix, waited):
    keys = scenario(6, prefix, "subcarriers", delay=waited * (6 + prefix), protocol=protocol)
    gain = 0.5 if protocol == "af" else None
    link = designed(keys, multipath(2, loop_error=0.1), loop_gain=gain)
    assert_matches(link, 20 * waited if gain else 10, rtol=1e-8)


@pytest.mark.parametrize("relay", ["samples", "subcarriers"])
@pytest.mark.parametrize("mode", ["fd", "hd", "orthogonal", "direct"])
@pytest.mark.parametrize(("count", "prefix", "taps"), [(8, 3, 3), (8, 1, 5), (3, 7, 4), (4, 1, 12)])
def test_any_prefix_and_any_taps(relay, mode, count, prefix, taps):
    keys = scenario(count, prefix, relay, mode=mode, delay=count + prefix, pu_target_rate=0.5)
    assert_matches(designed(keys, multipath(3, taps)), symbols=6 + taps // 2)


@pytest.mark.parametrize("prefix", [0, 3])
def test_half_duplex_decoding(prefix):
    keys = scenario(8, prefix, "subcarriers", mode="hd", protocol="df")
    assert_matches(designed(keys, multipath(4)), symbols=4)


@pytest.mark.parametrize("relay", ["samples", "subcarriers"])
@pytest.mark.parametrize("mode", ["fd", "hd"])
def test_a_design_of_full_rank_with_any_windows_and_an_adc(relay, mode):
    rng, last = np.random.default_rng(5), (5,) * (relay == "subcarriers")
    beams = Design(A=0.3 * gaussian(rng, 1, 3, 2, *last), wc=gaussian(rng, 1, 3, *last))
    keys = scenario(5, 1, relay, mode=mode, delay=6)
    link = designed(keys, multipath(5, loop_error=0.1), beams)
    for windows in ([4, -2, 3], [9, 3, -1], [0, 0, 0]):
        changes = {"windows": np.array([windows]), "adc_noise_powers": np.array([[0.7, 2.0]])}
        assert_matches(replace(link, design=replace(link.design, **changes)), symbols=14)


@pytest.mark.parametrize(("relay", "delay"), [("samples", 47), ("subcarriers", 45)])
def test_a_delay_of_many_symbols(relay, delay):
    keys = scenario(4, 1, relay, delay=delay)
    link = designed(keys, multipath(6, taps=2, tx=2, rx=1, loop_error=0.1), loop_gain=0.02)
    assert abs(link.design.windows[0, 0] - delay) <= 2
    assert_matches(link, symbols=50)


def test_the_reference_notices_a_prediction_without_the_leakage():
    link = designed(scenario(prefix=0, delay=3), multipath(1))
    sinrs, _ = Reference(link, symbols=5).predictions()
    covered = ofdm.with_windows(replace(link, scenario=scenario(prefix=8, delay=3)))
    assert not np.allclose(
        ofdm.predict(covered).subcarrier_sinrs["pu_sinr"][0], sinrs["pu_sinr"], rtol=0.1
    )
