"""One draw over time, from a cold start: its values in each window, or its samples."""

from collections.abc import Sequence

import numpy as np
import simpy

from linksim.basics.columns import Columns
from linksim.errors import InputError
from linksim.model.measurement import Reading
from linksim.simulator.air import Listener, Process
from linksim.simulator.blocks import Signals
from linksim.simulator.experiments.measuring import overflowed, read_meters
from linksim.simulator.experiments.recording import Recorder, pinged
from linksim.simulator.experiments.training import trained
from linksim.simulator.lanes import continuous
from linksim.simulator.planning import lanes_over_time
from linksim.simulator.schedule import Slots
from linksim.simulator.setup import Setup
from linksim.simulator.simulation import Simulation
from linksim.solver.beamforming.problem import Problem
from linksim.systems.paper.control import Control, UserProcess, Values, start
from linksim.validation.checking import FALSE_ALARM, planned_lengths
from linksim.validation.estimates import estimate

WINDOW = 100
_WINDOWS_ESTIMATED_TOGETHER = 64


def history(
    setup: Setup, problem: Problem, length: int, window: int, processes: Sequence[UserProcess]
) -> Columns:
    lanes = lanes_over_time(setup.link, length)
    network = Simulation(_trained(setup), continuous(lanes, length, metered=True))
    windows = _Windows(network, length, window)
    _run(network, problem, processes, windows, [], length)
    return windows.columns()


def samples(
    setup: Setup, problem: Problem, slots: range, impulse: bool, processes: Sequence[UserProcess]
) -> Signals:
    """Of the first lane. No built-in part's samples depend on the others, so it may run alone."""
    lanes = (setup.link.scenario.lanes if setup.extensions or processes else None) or 1
    layout = continuous(lanes, slots.stop, metered=bool(processes))
    network = pinged(setup, layout) if impulse else Simulation(_trained(setup), layout)
    recorder = Recorder(slots)
    windows = _Windows(network, slots.stop, WINDOW) if processes else None
    _run(network, problem, processes, windows, [recorder], slots.stop)
    return recorder.signals


def _trained(setup: Setup) -> Setup:
    """As for the run that `validate` would measure."""
    return trained(setup, planned_lengths(setup.link.scenario)[0])


class _Windows:
    """A listener that reads and clears the meters at the end of each window."""

    def __init__(self, network: Simulation, length: int, window: int) -> None:
        self._network, self._length, self._window = network, length, window
        self._last = read_meters(network)
        self._alpha = FALSE_ALARM / (len(self._last) * -(-length // window))
        self._waiting: list[dict[str, Reading]] = []
        self._estimated: list[Columns] = []

    def tick(self, env: simpy.Environment) -> Process:
        """Its events make the bursts end with the windows."""
        while True:
            yield env.timeout(self._window)

    def __call__(self, slots: Slots, signals: Signals) -> None:
        end = slots.first + len(signals["s0"])
        if end % self._window == 0 or end == self._length:
            if len(self._waiting) == _WINDOWS_ESTIMATED_TOGETHER:
                self._estimated.append(self._estimate(self._waiting))
                self._waiting = []
            self._last = read_meters(self._network)
            self._waiting.append(self._last)
            self._network.clear_meters()

    def latest(self) -> Values:
        return Values({name: x.item() for name, x in self._estimate([self._last]).items()})

    def columns(self) -> Columns:
        parts = [*self._estimated, self._estimate(self._waiting)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _estimate(self, windows: list[dict[str, Reading]]) -> Columns:
        """NaN where nothing was metered, or the signals grew without bound."""
        columns = {}
        for name, first in windows[0].items():
            sums = np.concatenate([window[name].sums for window in windows])
            sums[overflowed(sums)] = 0
            empty = ~sums[..., 0].reshape(len(sums), -1).any(axis=1)
            found = estimate(name, first._replace(sums=sums), self._alpha)
            for suffix, values in zip(("", "_low", "_high"), found, strict=True):
                columns[name + suffix] = np.where(empty, np.nan, values)
        return columns


def _run(
    network: Simulation,
    problem: Problem,
    processes: Sequence[UserProcess],
    windows: _Windows | None,
    listeners: list[Listener],
    until: int,
) -> None:
    if windows is not None:
        network.env.process(windows.tick(network.env))
        start(processes, network.env, Control(network, problem, windows.latest))
        listeners = [*listeners, windows]
    try:
        network.run(listeners, until)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if not processes:
            raise
        now, cause = network.env.now, f"{type(error).__name__}: {error}"
        raise InputError(f"A process failed at slot {now:g}. {cause}") from error
