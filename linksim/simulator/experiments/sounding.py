"""Pilots, sent by the same nodes through the same air, and the estimates made from them.

The PBS sends its pilots alone. Then the CBS sends pilots on each of Nt orthogonal beams.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from linksim.basics.arrays import Complex, Indices, Real, ratio, squared
from linksim.model import LINKS, Channels, Design, Link
from linksim.model.measurement import FEWEST_BATCHES, MOST_BATCHES, Reading
from linksim.simulator.blocks import Signals
from linksim.simulator.kernels.compiling import kernel
from linksim.simulator.meters.mean_meter import mean
from linksim.simulator.planning import side_by_side
from linksim.simulator.schedule import Slots
from linksim.simulator.setup import Setup
from linksim.simulator.simulation import Simulation
from linksim.simulator.streams import Purpose

_MOST_ROUNDS = 2**18
_MOST_ESTIMATES = 2**22


def estimate_channels(links: Link, draws: Indices) -> Channels:
    """What the CBS learns from one round of pilots."""
    estimates, _ = _sound(Setup.without_echoes(links, draws), lanes=1, rounds=1)
    return Channels(**{name: estimates[name][:, 0, 0] for name in LINKS})


def measure_estimation(setup: Setup, symbols: int) -> tuple[dict[str, Reading], float]:
    """Each link's squared error over many rounds of pilots, and the slots that one round takes."""
    link, channels = setup.link, setup.link.channels
    room = _MOST_ESTIMATES // ((channels.tx_antennas + 1) * (channels.rx_antennas + 2))
    total = max(2, min(symbols // (link.scenario.pilots.length or 1), _MOST_ROUNDS, room))
    lanes = MOST_BATCHES if total >= FEWEST_BATCHES * MOST_BATCHES else 1
    rounds, together = -(-total // lanes), max(1, room // total)
    sums = {name: np.full((len(setup), lanes, 2), float(rounds)) for name in link.sounded_links}
    for first in range(0, len(setup), together):
        rows = slice(first, first + together)
        estimates, slots = _sound(setup[rows], lanes, rounds)
        for name in sums:
            errors = squared(estimates[name] - getattr(channels, name)[rows, None, None])
            sums[name][rows, :, 1] *= errors.reshape(len(errors), lanes, -1).mean(axis=-1)
    return {f"{name}_mse": Reading(mean, x) for name, x in sums.items()}, slots / rounds


def _sound(setup: Setup, lanes: int, rounds: int) -> tuple[dict[str, Complex], int]:
    """The estimates (draws, lanes, rounds, ...), and the time that all rounds took."""
    link = setup.link
    tx, pc = link.channels.tx_antennas, link.cbs_power_limit
    beams = np.sqrt(pc / tx) * np.fft.fft(np.eye(tx))
    bursts = [_send_pilots(setup, lanes, rounds, x, k) for k, x in enumerate([None, *beams])]
    gains, times = zip(*bursts, strict=True)
    # Each receiver saw its row of the channel times the beams: (..., receivers, Nt).
    from_pbs = gains[0]
    from_cbs = np.einsum("b...,bk->...k", np.array(gains[1:]), beams.conj() / pc)
    estimates = {
        "h0": from_pbs[..., 0],
        "h0c": from_pbs[..., 1],
        "g": from_pbs[..., 2:],
        "hc0": from_cbs[..., 0, :].conj(),
        "hc": from_cbs[..., 1, :].conj(),
        "H": from_cbs[..., 2:, :],
    }
    if link.scenario.pilots.estimator == "lmmse":
        estimates = {name: (_trust(link, name) * x.T).T for name, x in estimates.items()}
    return estimates, sum(times)


def _trust(link: Link, name: str) -> Real:
    """LMMSE's weight on the least-squares estimate, for a link of the known mean gain."""
    prior, length = link.mean_gains[name], link.scenario.pilots.length or 1
    if name in ("h0", "h0c", "g"):
        signal, noise = length * link.pbs_power * prior, 1.0
    else:
        signal = length * link.cbs_power_limit * prior
        noise = 1 + link.pilot_noise_power * link.channels.tx_antennas * prior
    return ratio(signal, signal + noise)


def _send_pilots(
    setup: Setup, lanes: int, rounds: int, beam: Complex | None, part: int
) -> tuple[Complex, int]:
    """Least-squares gains (draws, lanes, rounds, receivers), and the time that they took."""
    link, pilot = _pilot_link(setup.link, beam).changed(lanes=lanes), "s0" if beam is None else "sc"
    length, muted = link.scenario.pilots.length or 1, ["sc" if beam is None else "s0"]
    pilots, receivers = Setup.without_echoes(link, setup.draws), 2 + link.channels.rx_antennas
    gains = np.empty((len(setup), lanes, rounds, receivers), np.complex128)
    for rows, layout in side_by_side(pilots, lanes * rounds * length):
        network = Simulation(pilots[rows], layout, Purpose.SOUNDING, part, muted)
        sums = np.zeros((receivers, rounds, len(rows) * lanes), np.complex128)
        elapsed = network.run([partial(_correlate, pilot, network.schedule.start, length, sums)])
        gains[rows] = sums.T.reshape(len(rows), lanes, rounds, receivers) / length
    return gains, elapsed


def _correlate(
    pilot: str, start: int, length: int, sums: Complex, slots: Slots, signals: Signals
) -> None:
    """At the PU, the CU and each of the CBS's antennas."""
    sent, first = signals[pilot][slots.served], max(slots.first - start, 0)
    receivers = signals["y0"], signals["yc"], *np.moveaxis(signals["r_hat"], -1, 0)
    for heard, total in zip(receivers, sums, strict=True):
        _add_ratios(np.ascontiguousarray(heard[slots.served]), sent, first, length, total)


@kernel
def _add_ratios(heard: Complex, sent: Complex, first: int, length: int, sums: Complex) -> None:
    for slot in range(len(sent)):
        total = sums[(first + slot) // length]
        for j in range(len(total)):
            x = sent[slot, j]
            total[j] += heard[slot, j] * x.conjugate() * (1 / (x.real**2 + x.imag**2))


def _pilot_link(link: Link, beam: Complex | None) -> Link:
    """The same radio, sending QPSK at full power, relaying nothing and cancelling nothing."""
    scenario, channels = link.scenario, link.channels
    sends = np.full(len(channels.h0), 0.0 if beam is None else 1.0)
    design = Design(
        wc=np.zeros_like(channels.hc) + (0 if beam is None else beam),
        power=sends * link.cbs_power_limit,
        transmit_noise_power=sends * link.pilot_noise_power,
    )
    uncancelled = replace(channels, H_estimate=np.zeros_like(channels.H))
    return replace(link, mode="fd", channels=uncancelled, design=design).changed(
        modulation="qpsk",
        pbs_power_db=10 * np.log10((1 + scenario.equal_energy) * link.pbs_power),  # FD may halve it
        pbs_correlation=0.0,
        delay=1,
        frame=None,
        burst=None,
        warm_up=0,
        decoder="ideal",
        equalizer_taps=None,
        channels=scenario.channels.model_copy(update={"doppler": 0.0}),
    )
