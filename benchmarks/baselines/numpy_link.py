"""The FD-AF link as a vectorized NumPy script, in double precision.

NumPy cannot vectorize the real loop, so the script takes the cancellation to be perfect and
forms r̂ = g s0 + H Δt + nR directly. That spares it the products H t and H u.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex128]

CHUNK_SYMBOLS = 4096


@dataclass
class SinrMeter:
    correlation: complex = 0j
    sent_energy: float = 0.0
    received_energy: float = 0.0

    def add(self, sent: Samples, received: Samples) -> None:
        self.correlation += np.vdot(sent, received)
        self.sent_energy += energy(sent)
        self.received_energy += energy(received)

    def sinr(self) -> float:
        wanted = abs(self.correlation) ** 2 / self.sent_energy
        return float(wanted / (self.received_energy - wanted))


def energy(samples: Samples) -> float:
    return float(np.vdot(samples, samples).real)


def simulate(link: dict[str, Any], symbols: int, seed: int = 0) -> dict[str, float]:
    rng = np.random.Generator(np.random.SFC64(seed))
    h0, h0c, hc0, hc, v = (link[name] for name in ("h0", "h0c", "hc0", "hc", "v"))
    g, H, A, wc = (link[name] for name in ("g", "H", "A", "wc"))
    rx_antennas, tx_antennas = H.shape

    def complex_normal(*shape: int, power: float = 1.0) -> Samples:
        parts = rng.standard_normal((*shape, 2))
        parts *= np.sqrt(power / 2)
        return parts.view(np.complex128).reshape(shape)

    def listen(count: int) -> tuple[Samples, Samples, Samples]:
        """s0 (count,), Δt (Nt, count) and r̂ (Nr, count)."""
        s0 = complex_normal(count, power=link["p0"])
        transmit_noise = complex_normal(tx_antennas, count, power=link["pt"])
        cancelled = complex_normal(rx_antennas, count)
        cancelled += g[:, None] * s0
        cancelled += H @ transmit_noise
        return s0, transmit_noise, cancelled

    pu, cu, first_hop = SinrMeter(), SinrMeter(), SinrMeter()
    cbs_energy = 0.0
    held_s0, _, held_cancelled = listen(link["delay"])

    for start in range(0, symbols, CHUNK_SYMBOLS):
        count = min(CHUNK_SYMBOLS, symbols - start)
        s0, transmit_noise, cancelled = listen(count)
        sc = complex_normal(count)

        s0_line = np.concatenate((held_s0, s0))
        cancelled_line = np.concatenate((held_cancelled, cancelled), axis=1)
        held_s0, held_cancelled = s0_line[count:], cancelled_line[:, count:]

        u = A @ cancelled_line[:, :count]
        u += wc[:, None] * sc
        cbs_energy += energy(u)
        t = np.add(u, transmit_noise, out=u)

        y0, yc = complex_normal(2, count)
        y0 += h0 * s0 + hc0.conj() @ t
        yc += h0c * s0 + hc.conj() @ t

        pu.add(s0_line[:count], y0)
        cu.add(sc, yc)
        first_hop.add(s0, v.conj() @ cancelled)

    return {
        "pu_sinr": pu.sinr(),
        "cu_sinr": cu.sinr(),
        "first_hop_sinr": first_hop.sinr(),
        "cbs_power": cbs_energy / symbols,
    }
