"""Two forms of the paper's own FD-AF, with built-in parts only, that take any burst in one step."""

import numpy as np

from linksim.basics.arrays import Complex
from linksim.simulator import blocks
from linksim.simulator.assembly import Assembly
from linksim.simulator.blocks import from_planes, planes
from linksim.simulator.filters import NO_BASE
from linksim.simulator.kernels.compiling import kernel
from linksim.simulator.kernels.mixing import add, mix
from linksim.simulator.link_filters import channel
from linksim.simulator.meters.batches import Batches
from linksim.simulator.nodes.cbs import Cbs, Loop
from linksim.simulator.parts.relay import relay_beam
from linksim.simulator.parts.sources import transmit_noise_alone


class _WithGaussianNoise(Cbs):
    def __init__(self, parts: Assembly, batches: Batches) -> None:
        self._dt = transmit_noise_alone(parts.link, parts.rng)
        super().__init__(parts, batches)
        self._A, self._minus_echo = relay_beam(parts.link), channel(parts.link, "assumed_loop", -1)


class LinearCbs(_WithGaussianNoise):
    """The very steps of `Cbs`, with the loop over them compiled. Even one lane is fast."""

    _past: tuple[Complex, ...] = ()

    def go_round(self, radiated: Complex, symbols: Complex, sc: Complex) -> Loop:
        (slots, lanes), line, H = sc.shape, self.forwarding.line, self.air_to_cbs.from_cbs.gains()
        held, reach = planes(line.pop(min(slots, len(line)))), H.shape[2] - 1
        dt, r = planes(self._dt(slots, lanes)), self.air_to_cbs.without_cbs(radiated)
        u, r_hat = np.empty((reach + slots, *dt.shape[1:]), np.complex128), blocks.empty(*r.shape)
        t = np.empty_like(u) if reach else dt
        u[:reach], t[:reach] = self._past or (0, 0)
        gains = self._A.gains(), self.cu_signal.wc.gains(), H, self._minus_echo.gains()
        _go_round(*gains, held, planes(sc), dt, NO_BASE, u, t, planes(r), planes(r_hat))
        self._past = u[slots:].copy(), t[slots:].copy()
        line.push(r_hat[slots - len(held) :])
        return Loop(from_planes(u[reach:]), from_planes(t[reach:]), r, r_hat)


class InstantaneousCbs(_WithGaussianNoise):
    """D = 0. The cancellation is exact, so r̂ doesn't depend on u, and can come first."""

    def go_round(self, radiated: Complex, symbols: Complex, sc: Complex) -> Loop:
        dt = self._dt(*sc.shape)
        r_hat = self.air_to_cbs(radiated, dt)
        u = self.cu_signal.beam(sc, plus=self._A(r_hat))
        return Loop(u, u + dt, r_hat - self._minus_echo(u), r_hat)


@kernel
def _go_round(
    A: Complex,
    wc: Complex,
    H: Complex,
    minus_echo: Complex,
    held: Complex,
    sc: Complex,
    dt: Complex,
    no_base: Complex,
    u: Complex,
    t: Complex,
    r: Complex,
    r_hat: Complex,
) -> None:
    """r comes holding g s0 + nR. u and t start with the earlier slots that the taps reach."""
    delay, past = len(held), len(t) - len(r)
    for first in range(0, len(r), delay):
        last = min(first + delay, len(r))
        u_now, t_now = u[past + first : past + last], t[past + first : past + last]
        mix(A, r_hat[first - delay :] if first else held, no_base, u_now)
        mix(wc, sc[first:], u_now, u_now)
        add(u_now, dt[first:], t_now)
        mix(H, t[first:], r[first:last], r[first:last])
        mix(minus_echo, u[first:], no_base, r_hat[first:last])
        add(r[first:last], r_hat[first:], r_hat[first:])
