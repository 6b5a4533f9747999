"""Each impairment alone, on the samples of the real link, against its textbook value."""

from typing import Any

import numpy as np
import pytest
from scipy.special import erfc

import linksim
from linksim.basics.arrays import Complex, squared

SAMPLES = 200_000
SIGMAS = 5
BATCHES = 50
POWER = 50.0
"""Of each of two antennas, both driven by the CU's Gaussian symbols."""
CHANNELS: dict[str, Any] = {"h0": 0, "h0c": 0, "hc0": [1, 1], "hc": [1, 1], "g": [1], "H": [[1, 0]]}
DESIGN = {"wc": [POWER**0.5] * 2, "w0": [0, 0]}


def signals(*names: str, **hardware: Any) -> list[Complex]:
    """The tracker is slow and settled, so that it is a constant gain."""
    scenario = linksim.Scenario(
        protocol="df", symbols=2048, hardware={"tracking_symbols": 10_000, **hardware}
    )
    trace = linksim.trace(scenario, channels=CHANNELS, design=DESIGN, start=20_000, length=SAMPLES)
    return [trace[name].to_numpy() for name in names]


def assert_mean(samples: Any, expected: float) -> None:
    means = samples.reshape(BATCHES, -1).mean(axis=1)
    error = means.std(ddof=1) / BATCHES**0.5
    assert SIGMAS * error < 0.25 * expected, "too few samples to tell"
    assert means.mean() == pytest.approx(expected, abs=SIGMAS * error)


@pytest.mark.parametrize("backoff_db", [0, 3, 6])
def test_soft_limiter_has_bussgangs_gain_and_distortion(backoff_db: float) -> None:
    u, t = signals("u", "t", amplifier_backoff_db=backoff_db, amplifier_smoothness=1e6)
    clip = 10 ** (backoff_db / 20)
    output = 1 - np.exp(-(clip**2))
    gain = output + np.sqrt(np.pi) / 2 * clip * erfc(clip)

    # The CBS divides by the gain it has tracked, which an unclipped sample lays bare.
    unclipped = squared(u) < POWER * clip**2
    tracked = np.abs(u[unclipped] / t[unclipped]).mean()
    distortion = output / gain**2 - 1
    assert tracked == pytest.approx(gain, abs=SIGMAS * np.sqrt(distortion / SAMPLES))
    assert_mean(squared(t - u) / POWER, distortion)


def test_rapp_amplifier_follows_its_curve() -> None:
    u, t = signals("u", "t", amplifier_backoff_db=3, amplifier_smoothness=2)
    curve = u / (1 + (squared(u) / (POWER * 10**0.3)) ** 2) ** 0.25
    gain = np.vdot(u, curve).real / np.vdot(u, u).real
    assert_mean(squared(t - u), squared(curve / gain - u).mean())


@pytest.mark.parametrize(("gain_db", "phase_deg"), [(1, 0), (0, 5), (-0.5, 3)])
def test_iq_imbalance_has_the_textbook_image(gain_db: float, phase_deg: float) -> None:
    u, t = signals("u", "t", iq_gain_db=gain_db, iq_phase_deg=phase_deg)
    gain, cosine = 10 ** (gain_db / 20), np.cos(np.radians(phase_deg))
    rejection = (1 + 2 * gain * cosine + gain**2) / (1 - 2 * gain * cosine + gain**2)
    direct, image = np.linalg.lstsq(np.c_[u[:, 0], u[:, 0].conj()], t[:, 0])[0]
    assert abs(direct / image) ** 2 == pytest.approx(rejection, rel=SIGMAS / SAMPLES**0.5)
    assert_mean(squared(t - u) / POWER, 1 / rejection)


@pytest.mark.parametrize("oscillator", ["shared", "separate"])
def test_phase_is_a_wiener_process(oscillator: str) -> None:
    u, t = signals("u", "t", linewidth_hz=2, symbol_rate_hz=1e6, oscillator=oscillator)
    carrier, step_variance = t / u, 2 * np.pi * 2 / 1e6
    for lag in (1, 4, 16):
        steps = np.angle(carrier * np.roll(carrier, lag, axis=0).conj())[BATCHES:]
        assert_mean(steps**2, lag * step_variance)
    steps = np.angle(carrier[1:] * carrier[:-1].conj())
    correlation = np.asarray(np.corrcoef(steps.T))[0, 1]
    assert correlation == pytest.approx(float(oscillator == "shared"), abs=SIGMAS / SAMPLES**0.5)


def test_tracking_leaves_the_phase_error_of_its_window() -> None:
    u, t = signals("u", "t", linewidth_hz=10, symbol_rate_hz=1e6, tracking_symbols=100)
    assert_mean(np.angle(t / u) ** 2, 2 * np.pi * 10 / 1e6 / (1 - 0.99**2))


def quantization_noise(bits: int, backoff_db: float) -> float:
    """Step²/12 over one rail's power: 6.02 dB a bit, and 4.77 dB less the back-off."""
    return 10 ** ((backoff_db - 4.771 - 6.0206 * bits) / 10)


@pytest.mark.parametrize("bits", [4, 8, 12])
def test_dac_gains_six_db_a_bit(bits: int) -> None:
    u, t = signals("u", "t", dac_bits=bits, converter_backoff_db=16)
    assert_mean(squared(t - u) / POWER, quantization_noise(bits, 16))


@pytest.mark.parametrize("bits", [4, 8, 12])
def test_adc_gains_six_db_a_bit_on_its_input_before_the_cancellation(bits: int) -> None:
    u, r, r_hat = signals("u", "r", "r_hat", adc_bits=bits, converter_backoff_db=16)
    error = r_hat[:, 0] + u[:, 0] - r[:, 0]
    assert_mean(squared(error) / squared(r).mean(), quantization_noise(bits, 16))
