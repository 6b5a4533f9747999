"""The cognitive base station: it relays the PBS, serves the CU and meters itself."""

from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.simulator import blocks
from linksim.simulator.air import Air, Process
from linksim.simulator.assembly import Assembly
from linksim.simulator.blocks import Source, Stage, chained
from linksim.simulator.delay_line import DelayLine
from linksim.simulator.link_filters import by_subcarrier, matrix
from linksim.simulator.meters.batches import Batches
from linksim.simulator.meters.correlator import Correlator
from linksim.simulator.meters.mean_meter import MeanMeter
from linksim.simulator.nodes.forwarding import combiner, forwarding
from linksim.simulator.nodes.paths import FromCbs, FromPbs, Path, Station
from linksim.simulator.parts import ofdm
from linksim.simulator.parts.limiter import limiter
from linksim.simulator.steps import Steps


class Loop(NamedTuple):
    """The signals of the CBS in some slots."""

    u: Complex
    t: Complex
    r: Complex
    r_hat: Complex


class Cbs:
    """In full duplex."""

    def __init__(self, parts: Assembly, batches: Batches) -> None:
        link, lag = parts.link, 0 if parts.link.half_duplex else parts.timing.lag
        self.cu_signal = CuSignal(link, parts.part("cu_source"), parts.lanes, lag)
        self.forwarding = forwarding(link, lag, parts.lanes, parts.users_relay)
        self.relay, self.transmitter = parts.part("relay"), parts.part("transmitter")
        self.receiver, self.canceller = parts.part("receiver"), parts.part("canceller")
        self.air_to_cbs = Path(link, "g", "H", parts.streams.open("nR"))
        self.meters = CbsMeters(link, batches)
        self.limiter = limiter(link, parts.users_cbs) if parts.may_run_away else Steps.of()

    def run(self, air: Air) -> Process:
        while True:
            # In a call of its own, so that a burst's memory is free again, and warm, for the next.
            self._answer(air, (yield air.next_from(Station.PBS)))

    def _answer(self, air: Air, heard: FromPbs) -> None:
        sc, sent, loop = self.work(heard)
        air.send(Station.CBS, sent)
        self.meters.add(heard, sent, loop.u, loop.r_hat)
        air.report(heard.slots, sc=sc, u=loop.u, t=loop.t, r=loop.r, r_hat=loop.r_hat)

    def work(self, heard: FromPbs) -> tuple[Complex, FromCbs, Loop]:
        sc, symbols = self.cu_signal.take(len(heard.symbols))
        self.forwarding.foresee(heard.symbols)
        loop = self.go_round(heard.radiated, heard.symbols, sc)
        return sc, FromCbs(loop.t, symbols, self._mistakes(len(sc))), loop

    def go_round(self, radiated: Complex, symbols: Complex, sc: Complex) -> Loop:
        """Each step goes as far as the delay line has samples: D slots, if the loop is closed."""
        steps, done = [], 0
        while done < len(sc):
            now = slice(done, min(len(sc), done + len(self.forwarding.line)))
            u, t = self._send(sc[now])
            r = self.air_to_cbs(radiated[now], t)  # r[i] = g s0[i] + H t[i] + nR[i]
            steps.append((u, t, r, self._listen(r, u, symbols[now])))
            done = now.stop
        return Loop(*(blocks.joined(list(signal)) for signal in zip(*steps, strict=True)))

    def _send(self, sc: Complex) -> tuple[Complex, Complex]:
        relayed = self.limiter(self.relay(self.forwarding.line.pop(len(sc))))
        u = self.cu_signal.beam(sc, plus=relayed)  # u[i] = A r̂[i-D] + wc sc[i]
        return u, self.transmitter(u)  # t[i] = u[i] + Δt[i]

    def _listen(self, r: Complex, u: Complex, symbols: Complex) -> Complex:
        r_hat = self.canceller(self.receiver(r), u)  # r̂[i] = r[i] - Ĥ u[i]
        self.forwarding.push(r_hat, symbols)
        return r_hat

    def _mistakes(self, slots: int) -> Complex | None:
        return None if self.forwarding.mistakes is None else self.forwarding.mistakes.pop(slots)


class HalfDuplexCbs(Cbs):
    """It listens in one phase and sends in the other. Its parts see only their own phase."""

    def __init__(self, parts: Assembly, batches: Batches) -> None:
        super().__init__(parts, batches)
        self._tx = parts.link.channels.tx_antennas

    def work(self, heard: FromPbs) -> tuple[Complex, FromCbs, Loop]:
        listens, sends, lanes = heard.slots.pbs_sends, heard.slots.cbs_sends, heard.symbols.shape[1]
        assert listens is not None
        assert sends is not None
        r = r_hat = self.air_to_cbs.while_listening(heard.radiated, listens)
        if len(symbols := heard.symbols[listens]):
            self.forwarding.foresee(symbols)
            r_hat = self._listen(r, blocks.zeros(len(r), lanes, self._tx), symbols)

        sc = symbols = blocks.zeros(0, lanes)
        u = t = blocks.zeros(0, lanes, self._tx)
        if count := int(np.count_nonzero(sends)):
            sc, symbols = self.cu_signal.take(count)
            u, t = self._send(sc)
        if (mistakes := self._mistakes(count)) is not None:
            (mistakes,) = blocks.spread([mistakes], sends)
        sc, symbols, u, t = blocks.spread([sc, symbols, u, t], sends)
        return sc, FromCbs(t, symbols, mistakes), Loop(u, t, *blocks.spread([r, r_hat], listens))


class CuSignal:
    def __init__(self, link: Link, source: Source, lanes: int, lag: int) -> None:
        """Its OFDM symbols start together with the relayed ones, `lag` after the PBS's."""
        self.wc = matrix(link, lambda link: link.design.wc, link.channels.tx_antennas, 1)
        forms = [ofdm.modulator(link), ofdm.modulator(link, transform=False)]
        self._beamed = DelayLine() if by_subcarrier(link) else None
        if self._beamed is not None:
            forms.append(chained([self.wc, ofdm.modulator(link)]))
        silence = lag % link.scenario.ofdm.symbol_length
        self._on_air, self._lanes = ofdm.on_air(link, source, *forms, silence=silence), lanes

    def take(self, slots: int) -> tuple[Complex, Complex]:
        """sc, and the symbols in it."""
        sc, symbols, *beamed = self._on_air(slots, self._lanes)
        if self._beamed is not None:
            self._beamed.push(*beamed)
        return sc, symbols

    def beam(self, sc: Complex, plus: Complex) -> Complex:
        """plus + wc·sc, for the next of the slots that were taken. It may overwrite `plus`."""
        return self.wc(sc, plus) if self._beamed is None else plus + self._beamed.pop(len(sc))


class CbsMeters:
    def __init__(self, link: Link, batches: Batches) -> None:
        keys, draws = link.scenario.ofdm, len(link.channels.h0)
        stages: list[Stage] = [combiner(link), ofdm.demodulator(link)]
        self._combine = chained(stages[::-1] if by_subcarrier(link) else stages)
        self._unpack = ofdm.demodulator(link, transform=False)
        self.first_hop = Correlator(batches, draws * (keys.subcarriers or 1))
        by_sample = batches.in_samples(keys.symbol_length)
        self.power, self.spoiled = MeanMeter(by_sample, draws), MeanMeter(by_sample, draws)

    def add(self, heard: FromPbs, sent: FromCbs, u: Complex, r_hat: Complex) -> None:
        slots = heard.slots
        if len(r_hat := r_hat[slots.heard]):
            self.first_hop.add(self._unpack(heard.symbols[slots.heard]), self._combine(r_hat))
        self.power.add_power(u[slots.served])
        if sent.mistakes is not None:
            self.spoiled.add(sent.mistakes[slots.served].real)
