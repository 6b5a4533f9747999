"""Pilots, sent by the same nodes through the same air, and the estimates made from them.

The PBS sends its pilots alone. Then the CBS sends pilots on each of Nt orthogonal beams.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from linksim.basics.arrays import Complex, squared
from linksim.model import LINKS, Channels, Link
from linksim.simulator.air import Signals
from linksim.simulator.memory import MOST_BATCHES, Batches
from linksim.simulator.meters import Reading, Tally
from linksim.simulator.network import Network
from linksim.simulator.schedule import Slots
from linksim.simulator.streams import Purpose, Seeds

Designed = TypeVar("Designed")

_MOST_ROUNDS = 2**18
_MOST_ESTIMATES = 2**23


def design_from_pilots(
    links: Link, seeds: Sequence[Seeds], design: Callable[[Channels], Designed]
) -> Designed:
    """Sound each draw once, and hand the estimates to the design function."""
    estimates = [sound(links[draw], each, rounds=1)[0] for draw, each in enumerate(seeds)]
    stacked = (np.concatenate([getattr(each, name) for each in estimates]) for name in LINKS)
    return design(Channels(*stacked))


def measure_estimation(link: Link, seeds: Seeds, symbols: int) -> tuple[dict[str, Reading], float]:
    """Each link's squared error over many rounds of pilots, and the slots that one round takes."""
    channels = link.channels
    room = _MOST_ESTIMATES // ((channels.tx_antennas + 1) * (channels.rx_antennas + 2))
    rounds = max(2, min(symbols // (link.scenario.pilots.length or 1), _MOST_ROUNDS, room))
    estimates, slots = sound(link, seeds, rounds)
    readings = {}
    for name in link.sounded_links:
        errors = squared(getattr(estimates, name) - getattr(channels, name))
        tally = Tally(Batches(rounds, MOST_BATCHES if rounds >= 8 * MOST_BATCHES else 1))
        tally.add(errors.reshape(rounds, -1).mean(axis=1))
        readings[f"{name}_mse"] = tally.reading()
    return readings, slots / rounds


def sound(link: Link, seeds: Seeds, rounds: int) -> tuple[Channels, int]:
    """The estimates of each round, and the time that all rounds took."""
    tx, pc = link.channels.tx_antennas, link.cbs_power_limit
    beams = np.sqrt(pc / tx) * np.fft.fft(np.eye(tx))
    bursts = [_send_pilots(link, seeds, rounds, None, 0)]
    bursts += [_send_pilots(link, seeds, rounds, beam, 1 + k) for k, beam in enumerate(beams)]
    gains, times = zip(*bursts, strict=True)
    # Each receiver saw its row of the channel times the beams: (rounds, receivers, Nt).
    from_pbs, from_cbs = gains[0], np.stack(gains[1:], axis=-1) @ beams.conj() / pc
    estimates = {
        "h0": from_pbs[:, 0],
        "h0c": from_pbs[:, 1],
        "g": from_pbs[:, 2:],
        "hc0": from_cbs[:, 0].conj(),
        "hc": from_cbs[:, 1].conj(),
        "H": from_cbs[:, 2:],
    }
    if link.scenario.pilots.estimator == "lmmse":
        estimates = {name: _trust(link, name) * value for name, value in estimates.items()}
    return Channels(**estimates, H_estimate=None), sum(times)


def _trust(link: Link, name: str) -> float:
    """LMMSE's weight on the least-squares estimate, for a link of the known mean gain."""
    prior, length = link.mean_gains[name], link.scenario.pilots.length or 1
    if name in ("h0", "h0c", "g"):
        signal, noise = length * link.pbs_power * prior, 1.0
    else:
        signal = length * link.cbs_power_limit * prior
        noise = 1 + link.pilot_noise_power * link.channels.tx_antennas * prior
    return signal / (signal + noise)


def _send_pilots(
    link: Link, seeds: Seeds, rounds: int, beam: Complex | None, part: int
) -> tuple[Complex, int]:
    """Least-squares gains (rounds, receivers) at the PU, the CU and the CBS; and the time taken."""
    length, pilot = link.scenario.pilots.length or 1, "s0" if beam is None else "sc"
    correlations = np.zeros((rounds, 2 + link.channels.rx_antennas), np.complex128)
    streams, muted = seeds.streams(Purpose.SOUNDING, part), ["sc" if beam is None else "s0"]
    network = Network(_pilot_link(link, beam), streams, rounds * length, muted=muted)

    def correlate(first: int, slots: Slots, signals: Signals) -> None:
        heard = np.column_stack([signals["y0"], signals["yc"], signals["r_hat"]])
        products = (heard / signals[pilot][:, None])[slots.served]
        if len(products):
            round_of = (max(first - network.schedule.start, 0) + np.arange(len(products))) // length
            starts = np.flatnonzero(np.diff(round_of, prepend=-1))
            correlations[round_of[starts]] += np.add.reduceat(products, starts)

    elapsed = network.run(correlate)
    return correlations / length, elapsed


def _pilot_link(link: Link, beam: Complex | None) -> Link:
    """The same radio, sending QPSK at full power, relaying nothing and cancelling nothing."""
    scenario, channels = link.scenario, link.channels
    tx, rx = channels.tx_antennas, channels.rx_antennas
    power = 0.0 if beam is None else link.cbs_power_limit
    design = replace(
        link.design,
        wc=np.zeros(tx, np.complex128) if beam is None else beam,
        A=None,
        w0=None,
        v=np.eye(1, rx)[0],
        power=power,
        transmit_noise_power=0.0 if beam is None else link.pilot_noise_power,
        adc_noise_power=0.0,
    )
    uncancelled = replace(channels, H_estimate=np.zeros((rx, tx), np.complex128))
    return replace(link, mode="fd", channels=uncancelled, design=design).changed(
        modulation="qpsk",
        pbs_power_db=10 * np.log10(2 * link.pbs_power),  # FD halves it
        pbs_correlation=0.0,
        delay=1,
        frame=None,
        burst=None,
        decoder="ideal",
        equalizer_taps=None,
        channels=scenario.channels.model_copy(update={"doppler": 0.0}),
    )
