"""The primary base station. It drives the clock: one unit of SimPy time is one symbol."""

import numpy as np
import simpy

from linksim.simulator.air import Air, FromPbs, Process
from linksim.simulator.schedule import Schedule
from linksim.simulator.sources import Source


def pbs(
    env: simpy.Environment, air: Air, schedule: Schedule, symbols: Source, burst: int, end: int
) -> Process:
    while (now := int(env.now)) < end:
        count = min(burst, end - now)
        slots = schedule.slots(now, count)
        if slots.pbs_sends is None:
            s0 = symbols.take(count)
        else:
            s0 = np.zeros(count, np.complex128)
            s0[slots.pbs_sends] = symbols.take(int(np.count_nonzero(slots.pbs_sends)))
        message = FromPbs(s0, slots)
        air.pbs_to_cbs.put(message)
        air.pbs_to_pu.put(message)
        air.pbs_to_cu.put(message)
        yield env.timeout(count)
