"""What the solver predicts of channel estimates from pilots."""

import numpy as np

from linksim.basics.arrays import Real, squared
from linksim.model import Link
from linksim.scenario import Scenario


def relative_pilot_noise(scenario: Scenario) -> float:
    """EVM². Pilots have a constant envelope, so the DAC and the amplifier only scale them.

    The tracker undoes the DAC's gain. The amplifier's is a bias, which no length averages out, and
    the phase noise that the tracker misses averages out slowly. The I/Q image acts as white noise.
    """
    hardware, length = scenario.hardware, scenario.pilots.length or 1
    mismatch = 10 ** ((hardware.iq_gain_db or 0) / 20)
    mismatch = mismatch * np.exp(1j * np.radians(hardware.iq_phase_deg or 0))
    image = abs((1 - mismatch) / (1 + mismatch)) ** 2

    memory = 1 - 1 / hardware.tracking_symbols
    step = 2 * np.pi * (hardware.linewidth_hz or 0) / hardware.symbol_rate_hz
    lags = np.arange(1, length)
    clumping = 1 + 2 * (1 - lags / length) @ memory**lags

    gain, p = 1.0, hardware.amplifier_smoothness
    if hardware.amplifier_backoff_db is not None:
        log_drive = -hardware.amplifier_backoff_db * np.log(10) / 10
        gain = np.exp(-np.logaddexp(0, p * log_drive) / (2 * p))
    return float(image + clumping * step / (1 - memory**2) + length * (1 - gain) ** 2)


def estimation_errors(link: Link) -> dict[str, Real]:
    """Mean squared error of one element of each link."""
    pilots, channels, pc = link.scenario.pilots, link.channels, link.cbs_power_limit
    tx, length, pt = channels.tx_antennas, pilots.length or 1, link.pilot_noise_power
    errors = {}
    for name in link.sounded_links:
        true = getattr(channels, name)
        gain, prior = squared(true).reshape(len(true), -1).mean(axis=1), link.mean_gains[name]
        from_cbs = name in ("hc0", "hc", "H")
        energy, leak = (length * pc, pt * tx) if from_cbs else (length * link.pbs_power, 0.0)
        shrink = prior / (prior + (1 + leak * prior) / energy) if pilots.estimator == "lmmse" else 1
        errors[f"{name}_mse"] = shrink**2 * (1 + leak * gain) / energy + (1 - shrink) ** 2 * gain
    return errors
