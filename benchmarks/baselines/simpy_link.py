"""The FD-AF link as a plain SimPy script: four processes, one sample a message, the real loop."""

from collections import deque
from collections.abc import Generator
from dataclasses import dataclass
from math import sqrt
from typing import Any

import numpy as np
import simpy
from numpy.typing import NDArray

Process = Generator[simpy.Event, Any, None]


@dataclass
class SinrMeter:
    correlation: complex = 0j
    sent_energy: float = 0.0
    received_energy: float = 0.0

    def add(self, sent: complex, received: complex) -> None:
        self.correlation += sent.conjugate() * received
        self.sent_energy += abs(sent) ** 2
        self.received_energy += abs(received) ** 2

    def sinr(self) -> float:
        wanted = abs(self.correlation) ** 2 / self.sent_energy
        return float(wanted / (self.received_energy - wanted))


def simulate(link: dict[str, Any], symbols: int, seed: int = 0) -> dict[str, float]:
    rng = np.random.Generator(np.random.SFC64(seed))
    h0, h0c, hc0, hc, v = (link[name] for name in ("h0", "h0c", "hc0", "hc", "v"))
    g, H, A, wc = (link[name] for name in ("g", "H", "A", "wc"))
    p0, pt, delay = link["p0"], link["pt"], link["delay"]
    rx_antennas, tx_antennas = H.shape

    env = simpy.Environment()
    pbs_to_cbs, pbs_to_pu, pbs_to_cu, cbs_to_pu, cbs_to_cu = (simpy.Store(env) for _ in range(5))
    pu_meter, cu_meter, first_hop_meter = SinrMeter(), SinrMeter(), SinrMeter()
    cbs_energy = 0.0

    def normal_sample(power: float = 1.0) -> complex:
        return sqrt(power / 2) * complex(rng.standard_normal(), rng.standard_normal())

    def normal_vector(size: int, power: float = 1.0) -> NDArray[np.complex128]:
        return rng.normal(0.0, sqrt(power / 2), 2 * size).view(np.complex128)

    def pbs() -> Process:
        for _ in range(delay + symbols):
            s0 = normal_sample(p0)
            for receiver in (pbs_to_cbs, pbs_to_pu, pbs_to_cu):
                receiver.put(s0)
            yield env.timeout(1)

    def cbs() -> Process:
        nonlocal cbs_energy
        delay_line = deque(np.zeros((delay, rx_antennas), np.complex128))
        while True:
            s0 = yield pbs_to_cbs.get()
            sc = normal_sample()
            u = A @ delay_line.popleft() + wc * sc
            t = u + normal_vector(tx_antennas, pt)
            heard = g * s0 + H @ t + normal_vector(rx_antennas)
            cancelled = heard - H @ u
            delay_line.append(cancelled)
            cbs_to_pu.put(t)
            cbs_to_cu.put((t, sc))
            if env.now >= delay:
                first_hop_meter.add(s0, np.vdot(v, cancelled))
                cbs_energy += np.vdot(u, u).real

    def pu() -> Process:
        awaited: deque[complex] = deque()
        while True:
            s0 = yield pbs_to_pu.get()
            t = yield cbs_to_pu.get()
            y0 = h0 * s0 + np.vdot(hc0, t) + normal_sample()
            awaited.append(s0)
            if env.now >= delay:
                pu_meter.add(awaited.popleft(), y0)

    def cu() -> Process:
        while True:
            s0 = yield pbs_to_cu.get()
            t, sc = yield cbs_to_cu.get()
            yc = h0c * s0 + np.vdot(hc, t) + normal_sample()
            if env.now >= delay:
                cu_meter.add(sc, yc)

    for node in (pbs, cbs, pu, cu):
        env.process(node())
    env.run()

    return {
        "pu_sinr": pu_meter.sinr(),
        "cu_sinr": cu_meter.sinr(),
        "first_hop_sinr": first_hop_meter.sinr(),
        "cbs_power": float(cbs_energy / symbols),
    }
