from dataclasses import replace

import numpy as np
import pytest
from links import gaussian
from ofdm_links import Reference, designed, multipath, scenario

from linksim import InputError, Scenario, solve
from linksim.model import Design, Link, Multipath
from linksim.solver import ofdm
from linksim.solver.predictions.linear import loop_gain as flat_loop_gain


def loop(keys, E, A):
    draws, rx, tx, taps = E.shape
    channels = replace(multipath(0, taps, draws, tx, rx), H=E, H_estimate=0 * E)
    return designed(keys, channels, Design(A=A, wc=0 * A[:, :, 0]))


def scalar_loop(taps, **keys):
    E = np.array(taps, complex)[None, None, None]
    return loop(scenario(**keys), E, np.ones((1, 1, 1), complex))


@pytest.mark.parametrize(("relay", "delay"), [("samples", 1), ("samples", 9), ("subcarriers", 22)])
def test_a_flat_loop_has_the_spectral_radius(relay, delay):
    rng = np.random.default_rng(0)
    E, A = gaussian(rng, 5, 2, 3, 1), 0.3 * gaussian(rng, 5, 3, 2)
    link = loop(scenario(relay=relay, delay=delay), E, A)
    channels = replace(link.channels, H=E[..., 0], H_estimate=0 * E[..., 0])
    flat = Link(link.scenario, "fd", channels, Design(A=A, wc=A[..., 0]), {})
    np.testing.assert_allclose(ofdm.loop_gain(link), flat_loop_gain(flat), rtol=1e-12)


@pytest.mark.parametrize("delay", [1, 3, 8, 100, 10**7])
def test_a_late_tap_lengthens_the_trip(delay):
    gain = ofdm.loop_gain(scalar_loop([0, 0, 0.5], delay=delay))
    assert gain == pytest.approx(0.5 ** (delay / (delay + 2)), rel=1e-9)


def test_stability_follows_from_the_poles_and_not_from_the_peak_gain():
    # z² - 1.3z + 0.4 = (z - 0.8)(z - 0.5), though the loop's gain peaks at 1.7.
    stable, unstable = (scalar_loop([1.3, -0.4], delay=delay) for delay in (1, 200))
    assert ofdm.loop_gain(stable) == pytest.approx(0.8)
    assert np.isfinite(ofdm.predict(stable).values["pu_rate"]).all()
    assert ofdm.loop_gain(unstable) == pytest.approx(1.7, rel=0.01)
    assert np.isnan(ofdm.predict(unstable).values["pu_rate"]).all()


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("size", [1e-6, 0.3, 30])
@pytest.mark.parametrize(("delay", "taps"), [(3, 3), (4, 2), (8, 3), (25, 6), (1, 101)])
def test_the_gain_is_that_of_the_determinants_largest_root(delay, taps, size, rank):
    rng = np.random.default_rng(delay)
    draws = 6 if taps < 100 else 2  # np.roots is slow on long polynomials
    E = size * gaussian(rng, draws, 2, 3, taps)
    A = gaussian(rng, draws, 3, rank) @ gaussian(rng, draws, rank, 2)
    gains = ofdm.loop_gain(loop(scenario(delay=delay), E, A))
    for gain, M in zip(gains, np.einsum("nrtl,ntj->nrjl", E, A), strict=True):
        (a, b), (c, d) = np.concatenate([np.eye(2)[..., None] * np.eye(delay)[0], -M], axis=-1)
        polynomial = np.convolve(a, d) - np.convolve(b, c)
        # In units of the radius that was found, since np.roots is accurate near the unit circle.
        roots = np.roots(polynomial * gain ** (-np.arange(len(polynomial)) / delay))
        assert np.abs(roots).max() ** delay == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(("prefix", "taps", "waited"), [(2, 3, 1), (0, 3, 1), (1, 9, 2)])
def test_echoes_behind_an_fft_grow_by_the_loop_gain(prefix, taps, waited):
    keys = scenario(3, prefix, "subcarriers", delay=waited * (3 + prefix))
    link = designed(keys, multipath(2, taps, tx=1, rx=1, loop_error=0.1), loop_gain=1.3)
    reference = Reference(link, symbols=120)
    echoes = np.abs(reference.u[: reference.T].reshape(4, -1)).max(axis=1)
    growth = (echoes[3] / echoes[2]) ** (waited / 30)
    assert growth == pytest.approx(ofdm.loop_gain(link)[0], rel=0.02)


def test_a_loop_that_rings_too_long_has_no_prediction():
    for relay in ("samples", "subcarriers"):
        link = scalar_loop([1 - 1e-8], delay=11, relay=relay)
        assert np.isnan(ofdm.predict(link).values["cu_rate"]).all()


def bare_loop(E, A):
    return Link(scenario(delay=1), "fd", Multipath(*[E[0, 0]] * 5, E, 0 * E), Design(wc=E, A=A), {})


def test_thousands_of_taps_need_no_matrix():
    # With positive taps the outermost pole is the one positive root.
    taps = np.full(3000, 1e-5 + 0j)
    (z,) = ofdm.loop_gain(bare_loop(taps[None, None, None], np.ones((1, 1, 1), complex)))
    assert np.sum(taps * z ** -np.arange(1, 3001)) == pytest.approx(1)


def equal_taps(taps, gain):
    channels = {"profile_db": [0] * taps, "loop_gain": gain}
    return Scenario(ofdm={"subcarriers": 64}, channels=channels, pu_target_rate=0.01)


@pytest.mark.parametrize(("taps", "gain"), [(20, 0.3), (400, 0.95)])
def test_a_stated_gain_is_met_with_many_taps(taps, gain):
    assert solve(equal_taps(taps, gain)).dataset.loop_gain.item() == pytest.approx(gain, rel=1e-6)


def test_a_gain_that_is_lost_in_rounding_is_refused():
    with pytest.raises(InputError, match=r"lost in rounding.*least gain is 0\.1"):
        solve(equal_taps(20, 0.1))


def test_a_stated_gain_is_met_or_refused_where_the_design_follows_the_estimate():
    keys = Scenario(combiner="mmse", channels={"draws": 200, "loop_gain": 0.9})
    gains = solve(keys).dataset.loop_gain.dropna("draw")
    np.testing.assert_allclose(gains, 0.9, rtol=1e-6)
    plain = {"cognitive_user": False, "transmit_noise.power": 0.1, "channels.loop_gain": 3}
    with pytest.raises(InputError, match="no error of Ĥ gives"):
        solve(keys.replace(plain, combiner="mrc"))


def test_too_many_poles_are_refused():
    link = bare_loop(np.full((1, 5, 5, 600), 1e-5 + 0j), np.eye(5, dtype=complex)[None])
    with pytest.raises(InputError, match="3,000 states"):
        ofdm.loop_gain(link)
