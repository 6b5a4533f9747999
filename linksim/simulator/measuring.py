"""One simulation of one link, and all that it measures."""

from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.simulator.meters import Reading
from linksim.simulator.network import Network
from linksim.simulator.recording import measure_latency
from linksim.simulator.rehearsal import rehearse
from linksim.simulator.sounding import measure_estimation
from linksim.simulator.streams import Seeds

_LARGEST_SUM = 1e120
# The PU meters only what the CBS got right, and with fewer its batches would be all but empty.
_FEWEST_INTACT = 1000


class Measurement(NamedTuple):
    readings: dict[str, Reading]
    symbols: int
    """Of payload, for each user."""
    time_share: float
    """Payload symbols for each unit of time on the clock."""
    latency: float | None
    correlation_length: float
    constellations: dict[str, Complex]
    overflowed: bool
    """If so, the readings are empty."""


def measure(link: Link, seeds: Seeds, symbols: int) -> Measurement:
    scenario = link.scenario
    training = rehearse(link, seeds, symbols)
    network = Network(link, seeds.streams(), symbols, training)
    elapsed = float(network.run())
    delivered = network.cu.meter.count

    readings = {
        "pu_sinr": network.pu.reading(),
        "cu_sinr": network.cu.meter.reading(),
        "cbs_power": network.cbs.power.reading(),
    }
    if link.relays:
        readings["first_hop_sinr"] = network.cbs.first_hop.reading()
    if link.decodes_for_real and delivered - network.cbs.spoiled.sums[:, 1].sum() < _FEWEST_INTACT:
        readings["pu_sinr"] = readings["pu_sinr"].as_one_batch()
    if scenario.decoder == "codeword":
        readings["block_error_rate"] = network.cbs.spoiled.reading(samples_per_trial=link.delay)
    constellations = {}
    for user, detector in (("pu", network.pu.detector), ("cu", network.cu.detector)):
        if detector is not None:
            readings |= detector.readings(user)
            constellations[user] = detector.constellation
    if scenario.pilots.length:
        errors, pilot_slots = measure_estimation(link, seeds, symbols)
        readings |= errors
        if scenario.frame:
            elapsed += pilot_slots * delivered / network.schedule.payload

    overflowed = not all(reading.sums.max() < _LARGEST_SUM for reading in readings.values())
    if overflowed:
        readings = {name: x._replace(sums=np.zeros_like(x.sums)) for name, x in readings.items()}

    latency = measure_latency(link, seeds) if scenario.frame and link.relays else None
    memory = network.memory.correlation_length
    return Measurement(
        readings, delivered, delivered / elapsed, latency, memory, constellations, overflowed
    )
