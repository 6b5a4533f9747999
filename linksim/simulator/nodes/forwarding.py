"""What the CBS puts into its delay line: r̂ itself, its decisions, or whole OFDM symbols."""

import numpy as np

from linksim.basics.arrays import Complex
from linksim.errors import InputError
from linksim.model import Link
from linksim.simulator.blocks import chained
from linksim.simulator.delay_line import DelayLine
from linksim.simulator.filters import Filter
from linksim.simulator.link_filters import by_subcarrier, matrix
from linksim.simulator.parts import ofdm
from linksim.simulator.parts.decoders import Decoder, Slicer, codeword_decoder
from linksim.simulator.parts.relay import relay_beam
from linksim.simulator.setup import training_of


class Forwarding:
    """AF, and a user's relay: r̂ goes into the line as it is."""

    mistakes: DelayLine | None = None
    """For the meters, if the decoder can fail: 1 where it did, beside what leaves the line."""

    def __init__(self, lag: int, shape: tuple[int, ...]) -> None:
        self.line = DelayLine(lag, shape)

    def foresee(self, s0: Complex) -> None:
        """Is told a burst's symbols before any of its samples."""

    def push(self, r_hat: Complex, s0: Complex) -> None:
        self.line.push(r_hat)


class IdealDecoding(Forwarding):
    """It needs no r̂, so the loop is open, and the CBS can take a whole burst in one step."""

    def foresee(self, s0: Complex) -> None:
        self.line.push(s0)

    def push(self, r_hat: Complex, s0: Complex) -> None:
        pass


class Processing(Forwarding):
    """A decoder that can fail, or a relay that works on subcarriers, or both."""

    def __init__(self, link: Link, lag: int, lanes: int, decoder: Decoder | None) -> None:
        on_subcarriers = by_subcarrier(link)
        super().__init__(lag, (lanes, link.channels.tx_antennas) if on_subcarriers else (lanes,))
        self.decoder, self.combine = decoder, combiner(link)
        self._amplifies = link.design.A is not None
        self._demodulate, self._unpack = ofdm.demodulator(link), ofdm.demodulator(link, False)
        self._pack = ofdm.modulator(link, False)
        self._send = chained([relay_beam(link), ofdm.modulator(link)] if on_subcarriers else [])
        if decoder is not None:
            self.mistakes = DelayLine(lag, (lanes,))

    def push(self, r_hat: Complex, s0: Complex) -> None:
        r_hat, s0 = self._demodulate(r_hat), self._unpack(s0)
        if not len(s0):
            return
        forwarded = r_hat if self._amplifies else s0
        if self.decoder is not None and self.mistakes is not None:
            forwarded, s0 = self.decoder(self.combine(r_hat), s0)
            wrong = forwarded != s0
            self.mistakes.push(self._pack(wrong.astype(np.complex128)))
        self.line.push(self._send(forwarded))


def forwarding(link: Link, lag: int, lanes: int, users_relay: bool) -> Forwarding:
    """`lag` is the silence that the line starts with."""
    training, decoder = training_of(link), None
    amplifies, relays = link.design.A is not None, link.relays
    if users_relay and link.scenario.decoder == "codeword":
        raise InputError(
            "parts['relay'] takes the decoder's place. Remove it, or decoder = codeword."
        )
    if users_relay or (amplifies and not by_subcarrier(link)):
        return Forwarding(lag, (lanes, link.channels.rx_antennas))
    if link.decodes_for_real and training.first_hop_gain is not None:
        decoder = (Slicer if link.scenario.constellation_size else codeword_decoder)(link, training)
    if decoder is not None or (by_subcarrier(link) and relays):
        return Processing(link, lag, lanes, decoder)
    return IdealDecoding(lag, (lanes,))


def combiner(link: Link) -> Filter:
    """v'r̂."""

    def gains(link: Link) -> Complex | None:
        return None if link.design.v is None else link.design.v.conj()

    return matrix(link, gains, None, link.channels.rx_antennas)
