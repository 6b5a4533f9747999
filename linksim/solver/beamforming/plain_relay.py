"""A relay without a CU: the PU's best rate, whether or not that meets its target.

For a beam b and a combiner v of unit norm, and the output power P, the two hops have

    S1 = P0·|v'g|² / (n0 + n1·P)        S2 = |hc0'b|²·P / (d0 + d1·P)

where n1 holds the residual loop |v'(H - Ĥ)b|². DF gives min(S1, S2) and AF S1·S2/(1 + S1 + S2),
its echoes included, so the best P has a closed form.
"""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Complex, Real, inner, power, project, ratio, squared, unit
from linksim.model import Design
from linksim.solver.beamforming.completion import powered
from linksim.solver.beamforming.first_hop import FirstHop
from linksim.solver.beamforming.problem import Problem, Solution, by_antenna
from linksim.solver.beamforming.search import best_power
from linksim.solver.beamforming.two_users import split

_MOST_ROUNDS, _SETTLED, _AHEAD = 200, 1e-8, 1.2
_DEEPEST_NULL = 1e-10


class Hops(NamedTuple):
    heard: Real
    n0: Real
    n1: Real
    gain: Real
    d0: Real
    d1: Real

    def first(self, P: Real) -> Real:
        return self.heard / (self.n0 + self.n1 * P)

    def second(self, P: Real) -> Real:
        return self.gain * P / (self.d0 + self.d1 * P)

    def best(self, amplifies: bool, limit: Real) -> tuple[Real, Real]:
        """The best power, and the SINR through the relay at it."""
        heard, n0, n1, gain, d0, d1 = self
        if amplifies:
            P = np.sqrt(ratio((heard + n0) * d0, n1 * (gain + d1), otherwise=np.inf))
        else:  # where the hops are equally good
            a, b, c = gain * n1, gain * n0 - heard * d1, heard * d0
            root = np.sqrt(b**2 + 4 * a * c)
            P = np.where(b > 0, ratio(2 * c, b + root), ratio(root - b, 2 * a, otherwise=np.inf))
        P = np.where(n1 > 0, np.minimum(P, limit), limit)
        first, second = self.first(P), self.second(P)
        return P, first * second / (1 + first + second) if amplifies else np.minimum(first, second)


class Setting(NamedTuple):
    beam: Complex
    combiner: Complex
    power: Real
    sinr: Real


class PlainRelay:
    """Without a canceller the CBS knows its loop, and steers round it.

    It can't know the error of Ĥ, but it hears what is left of its own signal, and sets its power by
    that. `channels.loop_gain` states the loop's gain, so it leaves the CBS no such choice.
    """

    def __init__(self, problem: Problem) -> None:
        channels, scenario = problem.channels, problem.scenario
        self.full_duplex, self.amplifies = problem.mode == "fd", scenario.protocol == "af"
        self.steers = self.full_duplex and scenario.canceller == "none"
        self.residual: Complex | None = None
        if self.steers:
            self.residual, channels = channels.H, replace(channels, H_estimate=None)
        elif scenario.channels.loop_gain is not None:
            channels = replace(channels, H=channels.assumed_loop, H_estimate=None)
        elif self.full_duplex and channels.H_estimate is not None:
            self.residual = channels.H - channels.H_estimate
        self.given, self.problem = problem, replace(problem, channels=channels)
        self.first_hop, self.direct = FirstHop(self.problem), problem.p0 * squared(channels.h0)

    def solve(self) -> Solution:
        beam, v, P, _ = self._best_setting()
        hops = self._hops(beam, v)
        if self.amplifies:
            gain = np.sqrt(P / (hops.heard + hops.n0 + hops.n1 * P))
            beams = Design(A=(gain[:, None] * beam)[:, :, None] * v.conj()[:, None, :])
        else:
            if not self.full_duplex and not self.problem.printed:
                # What the CBS forwards it must decode, which would hold a better direct link back.
                P = np.where(hops.first(P) < self.direct, 0, P)
            beams = Design(w0=np.sqrt(P)[:, None] * beam)
        design = powered(self.problem, replace(beams, wc=np.zeros_like(beam), v=v), P)
        return Solution(design, np.zeros(len(P), bool), np.zeros(len(P)))

    def relayed_sinr(self) -> Real:
        return self._best_setting().sinr

    def _best_setting(self) -> Setting:
        channels, pc = self.problem.channels, self.problem.pc
        matched = self._setting(self.first_hop.combiner(pc))
        adapts = self.problem.scenario.combiner == "mmse" and channels.rx_antennas > 1
        if not adapts or not (self.steers or self.problem.impairments.grow_with_power):
            return matched
        best = self._climb(matched)
        if self.steers:
            # The null may be the combiner's job or the beam's, and each is a hill of its own.
            other = self._climb(matched._replace(beam=unit(channels.hc0), power=pc, sinr=0 * pc))
            wins = other.sinr > best.sinr
            for kept, new in zip(best, other, strict=True):
                kept[wins] = new[wins]
        return best

    def _climb(self, start: Setting) -> Setting:
        """The best combiner for the beam, and the best beam for the combiner, in turn.

        That creeps along ridges, so the combiner aims ahead of the beam for as long as it pays.
        """
        best, rising = copy.deepcopy(start), np.arange(len(start.power))
        lead = np.zeros_like(best.beam)
        for _ in range(_MOST_ROUNDS):
            relay, before = PlainRelay(self.given[rising]), best.beam[rising]
            found = relay._setting(relay._combiner(unit(before + lead[rising]), best.power[rising]))
            rises = found.sinr > best.sinr[rising] * (1 + _SETTLED)
            for kept, new in zip(best, found, strict=True):
                kept[rising[rises]] = new[rises]
            overshot = lead[rising].any(axis=-1)
            lead[rising] = rises[:, None] * (found.beam - before) * _AHEAD
            if not (rising := rising[rises | overshot]).size:
                break
        return best

    def _combiner(self, beam: Complex, P: Real) -> Complex:
        if not self.steers:
            return self.first_hop.combiner(P)
        own = np.einsum("...ij,...j->...i", self.problem.channels.H, np.sqrt(P)[:, None] * beam)
        return self.first_hop.combiner_against(own, P)

    def _setting(self, v: Complex) -> Setting:
        channels, pc = self.problem.channels, self.problem.pc
        beam = unit(channels.hc0)
        if self.steers and channels.tx_antennas > 1:
            loop = project(v, channels.H).conj()
            along, across = split(beam, unit(loop))
            hops, harmful, harmless = self._hops(0 * beam, v), power(along), power(across)
            pu_gain, loop_gain = power(channels.hc0), power(loop)

            def sinr(share: Real) -> Real:
                """With this share of the beam's part that reaches the combiner."""
                norm = harmless + share**2 * harmful
                gain = pu_gain * ratio((harmless + share * harmful) ** 2, norm)
                n1 = hops.n1 + loop_gain * ratio(share**2 * harmful, norm)
                return hops._replace(gain=gain, n1=n1).best(self.amplifies, pc)[1]

            whole = np.ones(len(pc))
            beam = unit(across + best_power(sinr, _DEEPEST_NULL * whole, whole)[:, None] * along)
        return Setting(beam, v, *self._hops(beam, v).best(self.amplifies, pc))

    def _hops(self, beam: Complex, v: Complex) -> Hops:
        channels, noise = self.problem.channels, self.problem.impairments
        weights, pu_gain = squared(v), power(channels.hc0)
        n0 = 1 + np.einsum("...i->...", weights * by_antenna(noise.adc_floor))
        n1 = np.einsum("...i->...", weights * by_antenna(noise.adc_slope))
        d0 = 1 + noise.fixed * pu_gain
        if self.full_duplex:
            leak = power(project(v, channels.H))
            n0, n1, d0 = n0 + noise.fixed * leak, n1 + noise.relative * leak, d0 + self.direct
        if self.residual is not None:
            n1 = n1 + squared(inner(project(v, self.residual).conj(), beam))
        heard, gain = squared(inner(v, channels.g)), squared(inner(channels.hc0, beam))
        return Hops(self.problem.p0 * heard, n0, n1, gain, d0, noise.relative * pu_gain)
