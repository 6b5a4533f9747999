"""Listening in on a run: a stretch of its samples, its latency, its hardware's distortion."""

from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import squared
from linksim.model import Link
from linksim.simulator.air import Signals
from linksim.simulator.network import SOURCES, Network
from linksim.simulator.rehearsal import rehearse
from linksim.simulator.schedule import Slots
from linksim.simulator.streams import Purpose, Seeds


def record(link: Link, seeds: Seeds, symbols: int, window: range, impulse: bool) -> Signals:
    """Every signal in the slots of `window`, from the run of `symbols` that would be measured."""
    kept: list[Signals] = []

    def keep(first: int, slots: Slots, signals: Signals) -> None:
        if (skip := max(window.start - first, 0)) < len(signals["s0"]):
            kept.append({name: samples[skip:].copy() for name, samples in signals.items()})

    if impulse:
        network = _pinged(link, seeds)
    else:
        training = rehearse(link, seeds, symbols)
        network = Network(link, seeds.streams(), symbols, training)
    network.run(keep, until=window.stop)
    return {name: np.concatenate([burst[name] for burst in kept]) for name in kept[0]}


def measure_latency(link: Link, seeds: Seeds) -> float | None:
    """The time at which the PBS's first symbol leaves the CBS, or None if it never does."""
    departures: list[int] = []

    def watch(first: int, slots: Slots, signals: Signals) -> None:
        departures.extend(first + np.flatnonzero(signals["u"].any(axis=1))[:1])

    network = _pinged(link, seeds)
    network.run(watch, until=network.schedule.period + 1)
    return float(departures[0]) if departures else None


class Distortion(NamedTuple):
    """Mean powers (linear) on one antenna."""

    output: float
    output_error: float
    """Of t - u."""
    input: float
    adc_error: float


def measure_distortion(link: Link, seeds: Seeds, symbols: int) -> Distortion:
    energies = np.zeros(4)

    def add(first: int, slots: Slots, signals: Signals) -> None:
        u, r = signals["u"], signals["r"]
        digitized = signals["r_hat"] + np.einsum("mk,ik->im", link.channels.assumed_loop, u)
        sent, heard = (u, signals["t"] - u), (r, digitized - r)
        energies[:2] += [squared(x[slots.served]).sum() / x.shape[1] for x in sent]
        energies[2:] += [squared(x[slots.heard]).sum() / x.shape[1] for x in heard]

    streams = seeds.streams(Purpose.CALIBRATION)
    network = Network(link.changed(burst=None), streams, symbols)
    network.run(add)
    return Distortion(*(energies / network.schedule.symbols))


def _pinged(link: Link, seeds: Seeds) -> Network:
    return Network(link, seeds.streams(), 1, muted=SOURCES, impulse=True)
