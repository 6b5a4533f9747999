"""The steps of `Cbs` with hardware or a QAM slicer, and the loop over them compiled.

With few lanes, as in a trace or a short run, Python's loop would take a hundred times as long. The
parts are the very same, and a test holds the two to the same samples.
"""

from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Complex, Indices
from linksim.simulator.assembly import Assembly
from linksim.simulator.blocks import from_planes, planes
from linksim.simulator.filters import NO_BASE
from linksim.simulator.kernels.compiling import kernel
from linksim.simulator.kernels.mixing import add, copy, mix
from linksim.simulator.link_filters import channel
from linksim.simulator.meters.batches import Batches
from linksim.simulator.nodes.cbs import Cbs, Loop
from linksim.simulator.nodes.forwarding import Processing
from linksim.simulator.parts.converters import digitize, quantize
from linksim.simulator.parts.decoders import Slicer
from linksim.simulator.parts.front_end import amplify, modulate, track
from linksim.simulator.parts.limiter import clip
from linksim.simulator.parts.oscillator import turn
from linksim.simulator.parts.relay import relay_beam
from linksim.simulator.parts.sources import add_noise
from linksim.simulator.steps import Given, Steps

_KERNELS = (clip, add_noise, quantize, modulate, track, turn, amplify, digitize)
_MOST_STEPS = 9
# Passed as np.intp, or Numba would compile `_run` once for each constant.
_LIMITER, _TRANSMITTER, _RECEIVER, _SLICER = range(4)
_UNUSED = Given(np.empty((0, 0)), np.empty((0, 0, 0)), NO_BASE)
_NO_GAINS = np.empty((0, 0, 0, 0), np.complex128)


class _Gains(NamedTuple):
    relay: Complex
    wc: Complex
    H: Complex
    minus_echo: Complex
    combiner: Complex = _NO_GAINS
    undo_gain: Complex = _NO_GAINS


class _Chains(NamedTuple):
    """The steps of the limiter, the transmitter, the receiver and the slicer, in a row."""

    kinds: Indices
    ends: Indices
    givens: tuple[Given, ...]


class _Signals(NamedTuple):
    """u and t start with the earlier slots that the taps reach, and `line` with those it holds."""

    sc: Complex
    line: Complex
    u: Complex
    t: Complex
    r: Complex
    r_hat: Complex


class CompiledCbs(Cbs):
    def __init__(self, parts: Assembly, batches: Batches) -> None:
        super().__init__(parts, batches)
        link, forwarding, decide = parts.link, self.forwarding, Steps.of()
        self._filters = [relay_beam(link), self.cu_signal.wc, self.air_to_cbs.from_cbs]
        self._filters.append(channel(link, "assumed_loop", -1))
        if isinstance(forwarding, Processing) and isinstance(forwarding.decoder, Slicer):
            self._filters += [forwarding.combine, forwarding.decoder.undo_gain]
            decide = forwarding.decoder.decide
        assert isinstance(self.transmitter, Steps)
        assert isinstance(self.receiver, Steps)
        chains = self.limiter, self.transmitter, self.receiver, decide
        antennas = (*[link.channels.tx_antennas] * 2, link.channels.rx_antennas, 1)
        self._steps = [
            (x, n) for chain, n in zip(chains, antennas, strict=True) for x in chain.steps
        ]
        self._kinds = np.array([_KERNELS.index(step.kernel) for step, _ in self._steps], np.intp)
        self._ends = np.cumsum([len(chain.steps) for chain in chains])
        self._past: tuple[Complex, ...] = ()

    def go_round(self, radiated: Complex, symbols: Complex, sc: Complex) -> Loop:
        (slots, lanes), line = sc.shape, self.forwarding.line
        gains, held = (
            _Gains(*(x.gains() for x in self._filters)),
            planes(line.pop(min(slots, len(line)))),
        )
        _, rx, taps, tx = gains.H.shape
        u, t = (np.empty((taps - 1 + slots, tx, lanes), np.complex128) for _ in "ut")
        u[: taps - 1], t[: taps - 1] = self._past or (0, 0)
        r, ahead = (
            planes(self.air_to_cbs.without_cbs(radiated)),
            np.empty((slots, *held.shape[1:]), complex),
        )
        x = _Signals(planes(sc), np.concatenate([held, ahead]), u, t, r, np.empty_like(r))
        givens = [step.given(slots, antennas, lanes) for step, antennas in self._steps]
        steps = (*givens, *[_UNUSED] * (_MOST_STEPS - len(givens)))
        scratch = (np.empty((3, len(held), n, lanes), np.complex128) for n in (tx, rx, 1))
        _go_round(gains, _Chains(self._kinds, self._ends, steps), x, NO_BASE, *scratch)
        self._past = u[slots:].copy(), t[slots:].copy()
        self.forwarding.push(from_planes(x.r_hat), symbols)
        line.pop(slots - len(held))
        return Loop(*(from_planes(each[-slots:]) for each in (u, t, r, x.r_hat)))


@kernel
def _go_round(
    gains: _Gains,
    chains: _Chains,
    x: _Signals,
    no_base: Complex,
    at_tx: Complex,
    at_rx: Complex,
    scalar: Complex,
) -> None:
    """r comes holding g s0 + nR. The last three are scratch: (3, D, antennas, lanes)."""
    delay, past = at_tx.shape[1], len(x.u) - len(x.r)
    for first in range(0, len(x.r), delay):
        n = min(delay, len(x.r) - first)
        u, t = x.u[past + first : past + first + n], x.t[past + first : past + first + n]
        r, r_hat, later = x.r[first : first + n], x.r_hat[first : first + n], first + delay
        mix(gains.relay, x.line[first:], no_base, at_tx[2][:n])
        _run(chains, np.intp(_LIMITER), first, at_tx[2][:n], at_tx, u)
        mix(gains.wc, x.sc[first:], u, u)
        _run(chains, np.intp(_TRANSMITTER), first, u, at_tx, t)
        mix(gains.H, x.t[first:], r, r)
        _run(chains, np.intp(_RECEIVER), first, r, at_rx, r_hat)
        mix(gains.minus_echo, x.u[first:], no_base, at_rx[2][:n])
        add(r_hat, at_rx[2], r_hat)
        if len(gains.combiner):
            mix(gains.combiner, r_hat, no_base, scalar[0][:n])
            mix(gains.undo_gain, scalar[0][:n], no_base, scalar[2][:n])
        decided = scalar[2][:n] if len(gains.combiner) else r_hat
        _run(chains, np.intp(_SLICER), first, decided, scalar, x.line[later : later + n])


@kernel
def _run(
    chains: _Chains, chain: np.intp, slot: int, origin: Complex, scratch: Complex, target: Complex
) -> None:
    start, end, x = chains.ends[chain - 1] if chain else 0, chains.ends[chain], origin
    if start == end:
        copy(origin, target)
    for index in range(start, end):
        numbers, memory, side = chains.givens[index]
        given, kind = (
            Given(numbers, memory, side[slot:] if len(side) else origin),
            chains.kinds[index],
        )
        out = target if index == end - 1 else scratch[index % 2][: len(origin)]
        if kind == 0:
            clip(x, out, given)
        elif kind == 1:
            add_noise(x, out, given)
        elif kind == 2:
            quantize(x, out, given)
        elif kind == 3:
            modulate(x, out, given)
        elif kind == 4:
            track(x, out, given)
        elif kind == 5:
            turn(x, out, given)
        elif kind == 6:
            amplify(x, out, given)
        elif kind == 7:
            digitize(x, out, given)
        x = out
