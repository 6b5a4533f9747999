"""Which keys choose which parts."""

from collections.abc import Callable

from numpy.random import Generator

from linksim.model import Link
from linksim.model.extensions import Part
from linksim.simulator.blocks import Stage, unchanged
from linksim.simulator.parts.canceller import canceller
from linksim.simulator.parts.converters import adc, dac
from linksim.simulator.parts.equalizer import equalizer
from linksim.simulator.parts.front_end import amplifier, iq_modulator, tracker
from linksim.simulator.parts.oscillator import down_converter, oscillator
from linksim.simulator.parts.relay import relay
from linksim.simulator.parts.sources import cu_source, pbs_source, transmit_noise
from linksim.simulator.steps import Steps


def transmitter(link: Link, rng: Generator) -> Steps:
    """The transmitter that the keys choose: the chain of [hardware], or else u + Δt."""
    keys = link.scenario.hardware
    if not keys.shapes_output:
        return transmit_noise(link, rng)
    mismatch = keys.iq_gain_db if keys.iq_phase_deg is None else keys.iq_phase_deg
    baseband = _chosen(link, rng, {dac: keys.dac_bits, iq_modulator: mismatch})
    radio = _chosen(
        link, rng, {oscillator: keys.linewidth_hz, amplifier: keys.amplifier_backoff_db}
    )
    return Steps.joined([baseband, tracker(link), radio]) if baseband.steps else radio


def receiver(link: Link, rng: Generator) -> Steps:
    """The CBS's receiver that the keys choose: a transceiver's mixer, and the ADC."""
    keys = link.scenario.hardware
    shared = keys.linewidth_hz if keys.oscillator == "transceiver" else None
    return _chosen(link, rng, {down_converter: shared, adc: keys.adc_bits})


def _pu_receiver(link: Link, rng: Generator) -> Stage:
    return equalizer(link, rng) if link.scenario.equalizer_taps else unchanged


def _nothing(link: Link, rng: Generator) -> Stage:
    return unchanged


def _chosen(link: Link, rng: Generator, keys: dict[Callable[..., Steps], object]) -> Steps:
    return Steps.joined(part(link, rng) for part, key in keys.items() if key is not None)


BUILT_IN: dict[str, Part] = {
    "pbs_source": pbs_source,
    "cu_source": cu_source,
    "pbs_transmitter": _nothing,
    "relay": relay,
    "transmitter": transmitter,
    "receiver": receiver,
    "canceller": canceller,
    "pu_receiver": _pu_receiver,
    "cu_receiver": _nothing,
}
