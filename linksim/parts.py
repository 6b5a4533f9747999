"""The built-in parts, to be chained with yours. Each takes its numbers from the scenario's keys."""

from linksim.simulator.parts.canceller import canceller
from linksim.simulator.parts.converters import adc, dac
from linksim.simulator.parts.equalizer import equalizer
from linksim.simulator.parts.front_end import amplifier, iq_modulator
from linksim.simulator.parts.oscillator import oscillator
from linksim.simulator.parts.relay import relay
from linksim.simulator.parts.sources import cu_source, pbs_source, transmit_noise
from linksim.simulator.parts.table import receiver, transmitter

__all__ = [
    "adc",
    "amplifier",
    "canceller",
    "cu_source",
    "dac",
    "equalizer",
    "iq_modulator",
    "oscillator",
    "pbs_source",
    "receiver",
    "relay",
    "transmit_noise",
    "transmitter",
]
