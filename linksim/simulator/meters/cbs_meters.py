"""What the CBS measures of itself: its first hop, its power, and its decoder's mistakes."""

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.simulator.air import FromCbs, FromPbs
from linksim.simulator.blocks import Stage, chained
from linksim.simulator.filters import by_subcarrier
from linksim.simulator.forwarding import combiner
from linksim.simulator.meters.batches import Batches
from linksim.simulator.meters.correlator import Correlator
from linksim.simulator.meters.tally import Tally
from linksim.simulator.parts import ofdm


class CbsMeters:
    def __init__(self, link: Link, batches: Batches) -> None:
        keys, draws = link.scenario.ofdm, len(link.channels.h0)
        stages: list[Stage] = [combiner(link), ofdm.demodulator(link)]
        self._combine = chained(stages[::-1] if by_subcarrier(link) else stages)
        self._unpack = ofdm.demodulator(link, transform=False)
        self.first_hop = Correlator(batches, draws * (keys.subcarriers or 1))
        by_sample = batches.in_samples(keys.symbol_length)
        self.power, self.spoiled = Tally(by_sample, draws), Tally(by_sample, draws)

    def add(self, heard: FromPbs, sent: FromCbs, u: Complex, r_hat: Complex) -> None:
        slots = heard.slots
        if len(r_hat := r_hat[slots.heard]):
            self.first_hop.add(self._unpack(heard.symbols[slots.heard]), self._combine(r_hat))
        self.power.add_power(u[slots.served])
        if sent.mistakes is not None:
            self.spoiled.add(sent.mistakes[slots.served].real)
