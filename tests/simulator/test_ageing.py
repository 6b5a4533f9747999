"""Ageing channels: Jakes's autocorrelation, and the SINRs at each delay."""

from typing import Any

import numpy as np
import pytest
from scipy.special import j0

import linksim
from benchmarks.calibration import coverage
from linksim import Scenario

SIGMAS = 5
DOPPLER = 0.02
CU_ALONE: dict[str, Any] = {"h0": 0, "h0c": 0, "hc0": [0], "hc": [1], "g": [1], "H": [[0]]}
LOUD = Scenario(
    pu_target_rate=0,
    cbs_power_db=120,
    modulation="qpsk",
    symbols=2048,
    transmit_noise={"relative": 0},
    channels={"doppler": DOPPLER},
)


def cu_channel(scenario: Scenario, length: int) -> np.ndarray:
    """The CU's coefficient in each slot, at an SNR where it can be read from the samples."""
    trace = linksim.trace(scenario, channels=CU_ALONE, length=length)
    return trace.yc.to_numpy() / trace.t.to_numpy()[:, 0]


def test_the_autocorrelation_is_j0() -> None:
    frames, period = 4000, 64
    h = cu_channel(LOUD.replace(frame=period - 1), frames * period).reshape(frames, period)
    ages, tolerance = np.arange(period), SIGMAS / frames**0.5
    # The known coefficient has the mean gain, so the moments are those of a stationary process.
    for first in (0, 10, 40):
        found = (h * h[:, first, None].conj()).mean(axis=0)
        np.testing.assert_allclose(found, j0(2 * np.pi * DOPPLER * (ages - first)), atol=tolerance)


@pytest.mark.parametrize("delay", [1, 10, 30])
def test_without_frames_the_age_is_the_delay(delay: int) -> None:
    h, memory = cu_channel(LOUD.replace(delay=delay), 40_000), j0(2 * np.pi * DOPPLER * delay)
    spread = 1 - memory**2
    assert h.mean() == pytest.approx(memory, abs=SIGMAS * np.sqrt(spread / len(h)))
    assert h.var() == pytest.approx(spread, rel=SIGMAS / len(h) ** 0.5)


@pytest.mark.parametrize(
    ("mode", "protocol", "frame"),
    [("fd", "af", None), ("fd", "df", 20), ("hd", "af", 20), ("hd", "df", None)],
)
def test_sinrs_agree_and_fall_with_the_delay(mode: str, protocol: str, frame: int | None) -> None:
    scenario = Scenario(
        mode=mode,
        protocol=protocol,
        frame=frame,
        symbols=200_000,
        precision_db=0.5,
        channels={"doppler": 1e-3},
        sweep={"delay": [2, 30, 60]},
    )
    result = linksim.validate(scenario, workers=1)
    assert result.verdict == "agree"
    runs = result.dataset.squeeze()
    assert (runs.cu_sinr_high.to_numpy()[1:] < runs.cu_sinr_low.to_numpy()[:-1]).all()
    assert runs.first_hop_sinr.std() == pytest.approx(0, abs=1e-9)


def test_a_static_formula_disagrees() -> None:
    static = Scenario(delay=30, symbols=50_000)
    sinr = linksim.solve(static, workers=1).runs[0]["predicted"]["cu_sinr"]
    aged = static.replace({"channels.doppler": 1e-3})
    result = linksim.validate(aged, predictions={"cu_sinr": lambda link: sinr}, workers=1)
    assert result.verdict == "disagree"


def test_a_run_of_few_frames_is_not_too_sure_of_itself() -> None:
    """Its CU's noise is mostly the drift, which is skewed, and is drawn 32 times in a run."""
    keys = {"mode": "hd", "frame": 50, "cbs_power_db": 40, "channels.doppler": 4e-4}
    found = coverage(Scenario(**keys, lanes=32), None, seeds=2000, symbols=1600)
    assert found["cu_sinr"] > 0.95
