"""One simulation of each of some draws, and all that it measures."""

import numpy as np

from linksim.basics.arrays import Flags, Real
from linksim.basics.columns import Columns, place
from linksim.model.measurement import Measurement, Reading
from linksim.simulator.experiments.recording import measure_latency
from linksim.simulator.experiments.sounding import measure_estimation
from linksim.simulator.experiments.training import trained
from linksim.simulator.meters.cross_check import cross_checked
from linksim.simulator.planning import correlation_length, side_by_side
from linksim.simulator.schedule import Timing
from linksim.simulator.setup import Setup
from linksim.simulator.simulation import Simulation

_LARGEST_SUM = 1e120
"""Beyond this the signals have grown without bound. Its square is still far from overflow."""
_FEWEST_INTACT = 1000
"""The PU meters only what the CBS got right, and with fewer its batches would be all but empty."""


def measure(setup: Setup, symbols: int, constellations: bool = False) -> Measurement:
    """Train the receivers, simulate each draw, and read all meters.

    Args:
        setup: The draws.
        symbols: To be metered for each user in each draw. They are rounded up to whole periods.
        constellations: Whether to keep the first QAM symbols that each user has equalized.
    """
    link = setup.link
    setup = trained(setup, symbols)
    draws = len(setup)
    metered = np.empty(draws)
    slots_per_symbol = np.empty(draws)
    readings: dict[str, Reading] = {}
    sums: Columns = {}
    flaws: Columns = {}
    points: Columns = {}
    for rows, plan in side_by_side(setup, symbols):
        simulation = Simulation(setup[rows], plan)
        elapsed = simulation.run()
        metered[rows] = plan.symbols
        slots_per_symbol[rows] = elapsed / _symbols_on_a_lane(simulation)
        of_group = _all_readings(simulation, plan.symbols)
        trusted = () if setup.extensions.chains else of_group.keys() - setup.extensions.meters
        of_group, flaws_of_group = cross_checked(of_group, plan.batches, trusted)
        place(flaws, draws, rows, flaws_of_group)
        readings |= of_group
        place(sums, draws, rows, {name: reading.sums for name, reading in of_group.items()})
        if constellations:
            place(points, draws, rows, _constellations(simulation, plan.symbols))
    readings = {name: x._replace(sums=zero_padded(sums[name])) for name, x in readings.items()}

    if link.scenario.pilots.length:
        errors, pilot_slots = measure_estimation(setup, symbols)
        readings |= errors
        if link.scenario.frame:  # Each frame pays for one round of pilots.
            slots_per_symbol += pilot_slots / Timing(link).symbols_per_period

    return Measurement(
        readings,
        symbols=metered,
        time_share=1 / slots_per_symbol,
        latency=measure_latency(setup) if link.scenario.frame and link.relays else None,
        correlation_length=correlation_length(link, setup.loop_gains),
        constellations=points,
        overflowed=discard_overflows(readings),
        flaws=flaws,
    )


def discard_overflows(readings: dict[str, Reading]) -> Flags:
    """Empty all readings of the draws in which one has overflowed, and say which those are."""
    lost = np.any([overflowed(reading.sums) for reading in readings.values()], axis=0)
    for reading in readings.values():
        reading.sums[lost] = 0
    return lost


def overflowed(sums: Real) -> Flags:
    """From a reading's sums (draws, ...) to the draws in which one is too large, or NaN."""
    return ~(sums.reshape(len(sums), -1).max(axis=1) < _LARGEST_SUM)


def read_meters(simulation: Simulation) -> dict[str, Reading]:
    """The SINRs and the power, with the draws first."""
    readings = simulation.sinr_readings()
    subcarriers = simulation.parts.timing.subcarriers
    if subcarriers > 1:
        readings = {name: x.by_subcarrier(subcarriers) for name, x in readings.items()}
    return readings | {"cbs_power": simulation.cbs.meters.power.reading()}


def _all_readings(simulation: Simulation, symbols: int) -> dict[str, Reading]:
    """Those of `read_meters`, and the error rates."""
    link = simulation.parts.link
    readings = read_meters(simulation)
    if simulation.cbs.forwarding.mistakes is not None:
        mistakes = simulation.cbs.meters.mistakes
        intact = symbols * (1 - mistakes.mean())
        readings["pu_sinr"] = readings["pu_sinr"].as_one_batch(intact < _FEWEST_INTACT)
        if link.scenario.decoder == "codeword":
            readings["block_error_rate"] = mistakes.reading(samples_per_trial=link.delay)
    if pu := simulation.pu.meters.detector:
        readings |= {"pu_ser": pu.symbol_error_rate(), "pu_ber": pu.bit_error_rate()}
    if cu := simulation.cu.meters.detector:
        readings |= {"cu_ser": cu.symbol_error_rate(), "cu_ber": cu.bit_error_rate()}
    return readings


def _constellations(simulation: Simulation, symbols: int) -> Columns:
    detectors = {"pu": simulation.pu.meters.detector, "cu": simulation.cu.meters.detector}
    return {user: x.constellations()[:, :symbols] for user, x in detectors.items() if x}


def _symbols_on_a_lane(simulation: Simulation) -> int:
    """As the CU's meter counted them, and not as planned: the share of the time is measured."""
    counted = simulation.cu.meters.copy_meters[0].running.position
    return counted * simulation.parts.timing.subcarriers


def zero_padded(sums: Real) -> Real:
    """`place` pads draws that have fewer batches than others with NaN. Make those batches empty."""
    sums[np.isnan(sums[..., 0])] = 0
    return sums
