"""What the receivers learn must not add a spread that the intervals don't know of."""

import numpy as np
import pytest

import linksim
from linksim import Scenario

DRAWS, SYMBOLS = 60, 16_384
# The PU's symbol is 10 dB below the CU's, which lies close to its decision boundary.
CHANNELS = {"h0": 0, "h0c": 0, "hc0": [1], "hc": [1], "g": [100], "H": [[0]]}
DESIGN = {"w0": [10], "wc": [10 + 30j]}


def spread_over_binomial(scenario, **parts):
    channels = {name: [link] * DRAWS for name, link in CHANNELS.items()}
    runs = linksim.validate(scenario, channels=channels, design=DESIGN, parts=parts).dataset
    rate = runs.pu_ser_measured.mean().item()
    return runs.pu_ser_measured.std().item() / np.sqrt(rate * (1 - rate) / SYMBOLS)


OFDM = {"ofdm": {"subcarriers": 4, "prefix": 1, "relay": "subcarriers"}, "delay": 5}


@pytest.mark.parametrize(
    "keys",
    [{}, {"mode": "hd"}, {"channels.doppler": 1e-4, "frame": 32}, OFDM, OFDM | {"mode": "hd"}],
)
def test_error_rates_under_a_strong_interferer_spread_as_counts_do(keys):
    scenario = Scenario(protocol="df", modulation="bpsk", symbols=SYMBOLS, **keys)
    assert spread_over_binomial(scenario.replace({"transmit_noise.power": 0})) < 1.4


def test_they_spread_more_where_the_gain_has_to_be_learnt_in_noise():
    def slightly_noisy(link, rng):
        return lambda y: y + 1e-3 * rng.standard_normal(y.shape)

    keys = {"protocol": "df", "modulation": "bpsk", "transmit_noise.power": 0}
    assert spread_over_binomial(Scenario(symbols=SYMBOLS, **keys), pu_receiver=slightly_noisy) > 2
