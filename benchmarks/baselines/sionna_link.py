"""The FD-AF link from Sionna's blocks, in single precision.

Like the NumPy script, it takes the cancellation to be perfect: r̂ = g s0 + H Δt + nR.

It runs in an environment of its own, with `torch` and `sionna-no-rt`. As a script it times one
run, after a warm-up, and prints the seconds and the measurements as a line of JSON:

    python benchmarks/baselines/sionna_link.py LINK.npz SYMBOLS
"""

import argparse
import json
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from sionna.phy import config
from sionna.phy.channel import ApplyFlatFadingChannel
from sionna.phy.utils import complex_normal
from torch import Tensor

CHUNK_SYMBOLS = 32768
WARM_UP_CHUNKS = 8


@dataclass
class SinrMeter:
    correlation: complex = 0j
    sent_energy: float = 0.0
    received_energy: float = 0.0

    def add(self, sent: Tensor, received: Tensor) -> None:
        self.correlation += inner(sent, received)
        self.sent_energy += inner(sent, sent).real
        self.received_energy += inner(received, received).real

    def sinr(self) -> float:
        wanted = abs(self.correlation) ** 2 / self.sent_energy
        return wanted / (self.received_energy - wanted)


def inner(left: Tensor, right: Tensor) -> complex:
    return complex(torch.vdot(left.flatten(), right.flatten()))


@torch.inference_mode()
def simulate(link: dict[str, Any], symbols: int, seed: int = 0) -> dict[str, float]:
    config.device = "cpu"
    config.precision = "single"
    config.seed = seed
    channel = ApplyFlatFadingChannel()
    h0, h0c, hc0, hc, v, g, H, A, wc = (
        torch.tensor(link[name], dtype=config.cdtype)
        for name in ("h0", "h0c", "hc0", "hc", "v", "g", "H", "A", "wc")
    )
    to_pu, to_cu = hc0[None].conj_physical(), hc[None].conj_physical()

    def listen(count: int) -> tuple[Tensor, Tensor, Tensor]:
        """s0 (count, 1), Δt (count, Nt) and r̂ (count, Nr)."""
        s0 = complex_normal([count, 1], float(link["p0"]))
        transmit_noise = complex_normal([count, len(wc)], float(link["pt"]))
        return s0, transmit_noise, channel(transmit_noise, H, 1.0) + g * s0

    pu, cu, first_hop = SinrMeter(), SinrMeter(), SinrMeter()
    cbs_energy = 0.0
    held_s0, _, held_cancelled = listen(int(link["delay"]))

    for start in range(0, symbols, CHUNK_SYMBOLS):
        count = min(CHUNK_SYMBOLS, symbols - start)
        s0, transmit_noise, cancelled = listen(count)
        sc = complex_normal([count, 1])

        s0_line = torch.cat((held_s0, s0))
        cancelled_line = torch.cat((held_cancelled, cancelled))
        held_s0, held_cancelled = s0_line[count:], cancelled_line[count:]

        u = cancelled_line[:count] @ A.T + wc * sc
        t = u + transmit_noise

        pu.add(s0_line[:count], channel(t, to_pu, 1.0) + h0 * s0)
        cu.add(sc, channel(t, to_cu, 1.0) + h0c * s0)
        first_hop.add(s0, cancelled @ v.conj())
        cbs_energy += inner(u, u).real

    return {
        "pu_sinr": pu.sinr(),
        "cu_sinr": cu.sinr(),
        "first_hop_sinr": first_hop.sinr(),
        "cbs_power": cbs_energy / symbols,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the FD-AF link in Sionna.")
    parser.add_argument("link", help="an .npz file with the link's arrays")
    parser.add_argument("symbols", type=int)
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    with np.load(arguments.link) as arrays:
        link = dict(arrays)

    simulate(link, WARM_UP_CHUNKS * CHUNK_SYMBOLS)
    started = time.perf_counter()
    measured = simulate(link, arguments.symbols)
    print(json.dumps({"seconds": time.perf_counter() - started, **measured}))


if __name__ == "__main__":
    main()
