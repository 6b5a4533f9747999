"""The CU's signal at the CBS, and its beam."""

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.simulator.blocks import Source, chained
from linksim.simulator.delay_line import DelayLine
from linksim.simulator.filters import by_subcarrier, matrix
from linksim.simulator.parts import ofdm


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
