"""From a datasheet's units to the hardware inside the loop."""

import cmath
import math

import numpy as np

from linksim.basics.arrays import Flags, Level
from linksim.model import Link
from linksim.scenario import Hardware
from linksim.simulator.loop import Radio

_CEILING = 1000
_RUNAWAY_POWER = 4


def build_radio(hardware: Hardware, power: float, tx_antennas: int, rx_antennas: int) -> Radio:
    """Hardware sized for the output power `power`, spread evenly over the antennas."""
    rms = math.sqrt(power / tx_antennas)
    headroom = 10 ** (hardware.converter_backoff_db / 20)
    dac_levels = 2.0**hardware.dac_bits if hardware.dac_bits else 0.0
    backoff = hardware.amplifier_backoff_db
    # The quadrature rail's gain and phase, relative to the in-phase rail's.
    mismatch = cmath.rect(
        10 ** ((hardware.iq_gain_db or 0) / 20), math.radians(hardware.iq_phase_deg or 0)
    )
    return Radio(
        shapes_output=hardware.shapes_output,
        ceiling=_CEILING * math.sqrt(power),
        dac_step=2 * headroom * rms / math.sqrt(2) / dac_levels if dac_levels else 0.0,
        dac_levels=dac_levels,
        iq_direct=(1 + mismatch) / 2,
        iq_image=(1 - mismatch) / 2,
        saturation=0.0 if backoff is None else rms * 10 ** (backoff / 20),
        smoothness=hardware.amplifier_smoothness,
        adc_levels=2.0**hardware.adc_bits if hardware.adc_bits else 0.0,
        adc_headroom=headroom,
        forgetting=1 - 1 / hardware.tracking_symbols,
        tracked=np.zeros((tx_antennas, 2), np.complex128),
        agc=np.zeros((rx_antennas, 2)),
    )


def ran_away(link: Link, measured_power: Level) -> Flags:
    """Whether saturated hardware has broken the cancellation, so that the loop latched up."""
    assert link.design.power is not None
    return np.greater(measured_power, _RUNAWAY_POWER * link.design.power)


def phase_step_variance(hardware: Hardware) -> float:
    """In rad² per symbol, for a Lorentzian line of the given full width at half maximum."""
    return 2 * math.pi * (hardware.linewidth_hz or 0) / hardware.symbol_rate_hz
