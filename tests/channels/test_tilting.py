"""Weighted means over tilted draws, against probabilities that are known exactly."""

import numpy as np
import pytest
from scipy import stats

from linksim import Scenario
from linksim.channels.modes import mode_channels
from linksim.channels.tilting import HEAVIEST

DRAWS = range(200_000)
RICIAN, NAKAGAMI = {"fading": "rician", "k_factor_db": 0}, {"fading": "nakagami", "m": 0.7}


def tilted(draws=DRAWS, **keys):
    scenario = Scenario(channels={"tx_antennas": 1, "rx_antennas": 1}).replace(keys)
    drawn = mode_channels(scenario, draws, tilted=True)
    return drawn.of(scenario.mode), drawn.weights


def assert_estimates(values, exact):
    """Within four standard errors, which are too narrow to hold a value 20 % off."""
    error = values.std() / np.sqrt(len(values))
    assert abs(values.mean() - exact) < 4 * error < 0.2 * exact


@pytest.mark.parametrize(
    ("keys", "power", "threshold"),
    [
        ({}, stats.expon(), 1e-6),
        ({"channels.g.gain_db": -20}, stats.expon(scale=0.01), 1e-6),
        ({"channels.rx_antennas": 3}, stats.gamma(3), 1e-2),
        ({"mode": "hd"}, stats.gamma(2), 1e-3),
        ({"channels.g": NAKAGAMI}, stats.gamma(0.7, scale=1 / 0.7), 1e-6),
        ({"channels.g": NAKAGAMI, "mode": "hd"}, stats.gamma(1.4, scale=1 / 0.7), 1e-4),
        ({"channels.g": RICIAN}, stats.ncx2(2, 2, scale=1 / 4), 1e-5),
        ({"channels.g": RICIAN, "mode": "hd"}, stats.ncx2(4, 4, scale=1 / 4), 1e-3),
        ({"channels.rx_antennas": 32}, stats.gamma(32), 12),
        ({"channels.profile_db": [0, 0], "ofdm.subcarriers": 8}, stats.gamma(2, scale=0.5), 1e-3),
    ],
)
def test_a_rare_fade_has_its_probability(keys, power, threshold):
    channels, weights = tilted(**keys)
    gain = (abs(channels.g) ** 2).reshape(len(weights), -1).sum(axis=1)
    assert_estimates(weights * (gain < threshold), power.cdf(threshold))
    assert_estimates(weights * gain, power.mean())
    assert_estimates(weights, 1)


@pytest.mark.parametrize("name", ["H", "h0"])
def test_a_rarely_strong_interferer_has_its_probability(name):
    channels, weights = tilted(range(500_000), **{f"channels.{name}.gain_db": 0})
    assert_estimates(weights * (abs(channels.arrays[name]).ravel() ** 2 > 16), np.exp(-16))


def test_a_fade_under_a_strong_line_of_sight():
    channels, weights = tilted(range(800_000), **{"channels.g": RICIAN | {"k_factor_db": 13}})
    k = 10**1.3
    exact = stats.ncx2(2, 2 * k, scale=1 / (2 * k + 2)).cdf(0.05)
    assert_estimates(weights * (abs(channels.g[:, 0]) ** 2 < 0.05), exact)


def test_two_links_that_fade_together():
    channels, weights = tilted(mode="hd-same-rf", **{"channels.h0.gain_db": 0})
    both = (abs(channels.h0) ** 2 < 1e-4) & (abs(channels.hc0[:, 0]) ** 2 < 1e-4)
    assert_estimates(weights * both, np.expm1(-1e-4) ** 2)


def test_weights_hold_for_the_phase_too():
    channels, weights = tilted(**{"channels.g": RICIAN})
    against_the_line_of_sight = channels.g[:, 0].real < 0
    assert_estimates(weights * against_the_line_of_sight, stats.norm.cdf(-np.sqrt(2)))


def test_only_links_that_can_cause_an_outage_cost_variance():
    plain = mode_channels(Scenario(channels={"tx_antennas": 1, "rx_antennas": 1}), range(50))
    keys = {"channels.h0.fading": "blocked", "channels.g.fading": "phase-only"}
    channels, weights = tilted(range(50), mode="direct", **keys)
    assert (weights == 1).all()
    np.testing.assert_array_equal(channels.hc0, plain.whole.hc0)
    channels, weights = tilted(range(50), **keys)
    assert weights.max() <= 2 * 4 / 3
    for name in ("h0c", "hc"):
        np.testing.assert_array_equal(channels.arrays[name], plain.split.arrays[name])


def test_given_links_are_not_tilted():
    given = mode_channels(Scenario(), range(5)).split
    drawn = mode_channels(Scenario(seed=1), range(5), given, tilted=True)
    assert (drawn.weights == 1).all()
    np.testing.assert_array_equal(drawn.split.g, given.g)


def test_many_antennas_give_finite_weights():
    keys = {"channels.tx_antennas": 1024, "channels.hc0": RICIAN | {"k_factor_db": 60}}
    weights = tilted(range(64), **keys)[1]
    assert ((weights >= 0) & (weights <= HEAVIEST)).all()
