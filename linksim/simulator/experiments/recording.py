"""Listening in on a run: a stretch of its samples, and its latency."""

from dataclasses import replace

import numpy as np

from linksim.basics.arrays import Complex, Real
from linksim.model.extensions import Extensions
from linksim.simulator import blocks
from linksim.simulator.blocks import Signals
from linksim.simulator.lanes import LanePlan, continuous
from linksim.simulator.planning import side_by_side
from linksim.simulator.schedule import Slots, Timing
from linksim.simulator.setup import Setup, Training
from linksim.simulator.simulation import SOURCES, Simulation

TRACED = ("s0", "sc", "u", "t", "r", "r_hat", "y0", "yc")


class Recorder:
    """A listener that keeps the first lane's signals in the slots of `window`."""

    def __init__(self, window: range) -> None:
        self._window = window
        self.signals: Signals = {}

    def __call__(self, slots: Slots, signals: Signals) -> None:
        skip, first = max(self._window.start - slots.first, 0), slots.first - self._window.start
        for name in TRACED:
            samples = signals[name][skip:, 0]
            if name not in self.signals:
                self.signals[name] = np.empty((len(self._window), *samples.shape[1:]), complex)
            self.signals[name][first + skip : first + skip + len(samples)] = samples


def measure_latency(setup: Setup) -> Real:
    """The time at which the PBS's first symbol leaves the CBS, or NaN if it never does."""
    setup = replace(setup, extensions=Extensions(setup.extensions.chains), training=Training())
    latency, slots = np.full(len(setup), np.nan), Timing(setup.link).period + 1
    for rows, _ in side_by_side(setup.changed(lanes=1), 1):
        # A user's parts may send noise of their own, which is the same without the impulse.
        heights = (1.0, 0.0) if setup.extensions else (1.0,)
        with_it, *without = (_output(setup[rows], slots, height) for height in heights)
        changed = with_it != (without[0] if without else 0)
        latency[rows] = np.where(changed.any(axis=0), changed.argmax(axis=0), np.nan)
    return latency


def _output(setup: Setup, slots: int, height: float) -> Complex:
    """The size of u, (slots, draws)."""
    sizes: list[Complex] = []
    network = pinged(setup, continuous(1, slots, metered=False), height)
    network.run([lambda _, signals: sizes.append(np.abs(signals["u"]).sum(axis=-1))], until=slots)
    return np.concatenate(sizes)


def pinged(setup: Setup, layout: LanePlan, height: float = 1.0) -> Simulation:
    """The PBS sends a single sample at time 0, and every other source is silent."""
    chains = {place: x for place, x in setup.extensions.chains.items() if place != "cu_source"}
    silent = replace(setup, extensions=Extensions(chains))
    network = Simulation(silent, layout, muted=SOURCES)
    heights = iter([height])

    def impulse(slots: int, lanes: int) -> list[Complex]:
        samples = blocks.zeros(slots, lanes)
        samples[0] = next(heights, 0.0)
        return [samples, samples]

    network.pbs.signal = impulse
    return network
