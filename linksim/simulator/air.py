"""The air between the nodes: the messages that it carries, and the channels to each receiver."""

from collections.abc import Callable, Generator
from typing import Any

import simpy

from linksim.basics.arrays import Complex
from linksim.simulator.blocks import Signals
from linksim.simulator.schedule import Slots

Process = Generator[simpy.Event, Any, None]
Listener = Callable[[Slots, Signals], None]
"""Is told each burst's timing, and every signal in it."""


class Broadcast:
    """`next` is the event of the next message. Every process that waits for it gets it."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env, self.next = env, env.event()

    def send(self, message: Any) -> None:
        self.next.succeed(message)
        self.next = self._env.event()


class Air:
    def __init__(self, env: simpy.Environment, listeners: list[Listener]) -> None:
        self.from_pbs, self.from_cbs = Broadcast(env), Broadcast(env)
        self._listeners, self._reports = listeners, list[Signals]()

    def report(self, slots: Slots, **signals: Complex) -> None:
        """One node's signals in a burst. The listeners get those of all four together."""
        if not self._listeners:
            return
        self._reports.append(signals)
        if len(self._reports) == 4:
            everything = {name: x for report in self._reports for name, x in report.items()}
            self._reports.clear()
            for listener in self._listeners:
                listener(slots, everything)
