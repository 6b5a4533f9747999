"""One simulation of each of some draws, and all that it measures."""

import numpy as np

from linksim.basics.arrays import Flags, Real
from linksim.basics.columns import Columns, gather
from linksim.model.measurement import Measurement, Reading
from linksim.simulator.experiments.recording import measure_latency
from linksim.simulator.experiments.sounding import measure_estimation
from linksim.simulator.experiments.training import trained
from linksim.simulator.lanes import LanePlan
from linksim.simulator.planning import correlation_length, side_by_side
from linksim.simulator.setup import Setup
from linksim.simulator.simulation import Simulation

_LARGEST_SUM = 1e120
# The PU meters only what the CBS got right, and with fewer its batches would be all but empty.
_FEWEST_INTACT = 1000


def measure(setup: Setup, symbols: int, constellations: bool = False) -> Measurement:
    link, setup, kinds = setup.link, trained(setup, symbols), dict[str, Reading]()

    def run(rows: np.ndarray, layout: LanePlan) -> Columns:
        readings, columns = _run(setup[rows], layout, constellations)
        kinds.update(readings)
        return columns | {name: reading.sums for name, reading in readings.items()}

    found = gather(
        len(setup), ((rows, run(rows, each)) for rows, each in side_by_side(setup, symbols))
    )
    readings = {name: _padded(kind, found[name]) for name, kind in kinds.items()}
    slots_per_symbol = found["slots per symbol"]
    if link.scenario.pilots.length:
        errors, pilot_slots = measure_estimation(setup, symbols)
        readings |= errors
        if link.scenario.frame:
            slots_per_symbol = slots_per_symbol + pilot_slots / found["symbols per period"]

    lost = np.any([overflowed(reading.sums) for reading in readings.values()], axis=0)
    for reading in readings.values():
        reading.sums[lost] = 0
    return Measurement(
        readings,
        found["symbols"],
        1 / slots_per_symbol,
        measure_latency(setup) if link.scenario.frame and link.relays else None,
        correlation_length(link, setup.loop_gains),
        {user: found[f"{user} points"] for user in ("pu", "cu") if f"{user} points" in found},
        lost,
    )


def overflowed(sums: Real) -> Flags:
    return ~(sums.reshape(len(sums), -1).max(axis=1) < _LARGEST_SUM)


def read_meters(network: Simulation) -> dict[str, Reading]:
    """The SINRs and the power, with the draws first."""
    readings, subcarriers = network.sinr_readings(), network.parts.timing.subcarriers
    if subcarriers > 1:
        readings = {name: x.by_subcarrier(subcarriers) for name, x in readings.items()}
    return readings | {"cbs_power": network.cbs.meters.power.reading()}


def _run(
    setup: Setup, layout: LanePlan, constellations: bool
) -> tuple[dict[str, Reading], Columns]:
    link, network = setup.link, Simulation(setup, layout)
    elapsed, timing = network.run(), network.parts.timing
    readings, each = read_meters(network), np.ones(len(setup))
    metered = network.cu.meters.correlators[0].running.position * timing.subcarriers
    columns: Columns = {
        "symbols": each * layout.symbols,
        "slots per symbol": each * elapsed / metered,
        "symbols per period": each * timing.symbols_per_period,
    }
    if network.cbs.forwarding.mistakes is not None:
        spoiled = network.cbs.meters.spoiled
        intact = layout.symbols * (1 - spoiled.mean())
        readings["pu_sinr"] = readings["pu_sinr"].as_one_batch(intact < _FEWEST_INTACT)
        if link.scenario.decoder == "codeword":
            readings["block_error_rate"] = spoiled.reading(samples_per_trial=link.delay)
    for user, detector in (("pu", network.pu.meters.detector), ("cu", network.cu.meters.detector)):
        if detector is not None:
            readings |= detector.readings(user)
            if constellations:
                columns[f"{user} points"] = detector.constellations()[:, : layout.symbols]
    return readings, columns


def _padded(kind: Reading, sums: Real) -> Reading:
    """Draws with fewer batches than others have empty ones."""
    sums[np.isnan(sums[..., 0])] = 0
    return kind._replace(sums=sums)
