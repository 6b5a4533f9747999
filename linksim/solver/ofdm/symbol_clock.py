"""A link whose CBS takes an FFT, as transfer functions from symbol to symbol.

With A = F·V on each subcarrier, the CBS holds x = z^-d·(I - z^-d·V·E·F)⁻¹·V·(what it hears from
the sources), and sends F·x + wc·sc. In DF, x is the delayed s0 and F is w0.
"""

from collections.abc import Iterator

import numpy as np

from linksim.basics.arrays import Complex, Indices, Real
from linksim.model import Link
from linksim.solver.ofdm.block_maps import BlockMap, channel_map
from linksim.solver.ofdm.poles import factors, residual_loop
from linksim.solver.ofdm.reception import (
    CU,
    PU,
    PU_FIRST_PHASE,
    cbs_noise_amplitudes,
    transmit_noise_powers,
)
from linksim.solver.ofdm.timing import OfdmSymbol, ShortenedDelay

Maps = dict[str, BlockMap]
"""From each source at unit power: s0, sc, dt and nR."""


class SymbolClock:
    """Where the FFTs start, and how many symbols the link remembers."""

    def __init__(self, link: Link, trips: int, windows: Indices) -> None:
        self.symbol = symbol = OfdmSymbol.of(link.scenario)
        taps = link.channels.h0.shape[-1]
        leaked = symbol.leaked_symbols(taps)
        # The CBS's symbol m begins at m·period + shift, and forwards the PBS's symbol m - delay.
        self.shift = symbol.length * link.half_duplex
        self.period, self.delay = symbol.length + self.shift, 0
        if link.mode == "fd":
            short = ShortenedDelay.of(
                link.delay, (trips + 2) * leaked * symbol.length + taps, symbol
            )
            self.delay, windows = short.delay // symbol.length, short.shorten(windows)
        starts = [int(window) + symbol.prefix for window in windows]
        self.starts = {"pu": starts[PU], "cu": starts[CU] + self.shift}
        if link.half_duplex:
            self.starts["pu_first_phase"] = starts[PU_FIRST_PHASE]

        def remembered(*starts: int) -> int:
            newest = (max(starts) + symbol.subcarriers - 1) // self.period
            oldest = (min(starts) - self.shift - taps + 1) // self.period - self.delay - leaked
            return max(newest, 0) - min(oldest, 0) + 1

        once = max(map(remembered, [symbol.prefix, *self.starts.values()]))
        if link.half_duplex and taps > 1:  # the PU's two FFTs must count the symbols alike
            once = max(once, remembered(*self.starts.values()))
        self.points = once + trips * self.delay + min(trips, 4) * leaked


class Transfer:
    """The link's maps at some points z."""

    def __init__(self, link: Link, clock: SymbolClock, z: Complex) -> None:
        self.link, self.clock, self.z = link, clock, z
        channels, behind_prefix = link.channels, clock.symbol.prefix
        self.pbs_amplitude = np.sqrt(link.pbs_power)
        self.noise_amplitude = np.sqrt(transmit_noise_powers(link))[:, None, None, None]
        self.wc = BlockMap.diagonal(link.design.wc[:, None, :, None])

        self.heard: Maps = {}
        self.residual: BlockMap | None = None
        if link.relays:
            g = self.pbs_amplitude * channels.g[:, :, None]
            noise = cbs_noise_amplitudes(link)[:, :, None] * np.eye(channels.rx_antennas)
            white = np.repeat(noise[:, None, :, :, None], clock.symbol.subcarriers, axis=-1)
            self.heard["s0"] = self._through(g, behind_prefix)
            self.heard["nR"] = BlockMap.diagonal(white.astype(complex))
        if link.mode == "fd":
            leak = self.noise_amplitude * channels.H
            self.heard["dt"] = self._through(leak, behind_prefix, white=True)
        if (residual := residual_loop(link)) is not None:
            self.residual = self._through(residual, behind_prefix)
            self.heard["sc"] = self.residual @ self.wc
        self.F, self.held = self._relay()

    def receivers(self) -> Iterator[tuple[str, Maps]]:
        channels, v = self.link.channels, self.link.design.v
        for name, start in self.clock.starts.items():
            to_cu, late = name == "cu", start - self.clock.shift
            row = (channels.hc if to_cu else channels.hc0).conj()[:, None]
            pbs = self.pbs_amplitude * (channels.h0c if to_cu else channels.h0)[:, None, None]
            from_cbs = self._through(row, late)
            direct = {
                "s0": self._through(pbs, start),
                "sc": from_cbs @ self.wc,
                "dt": self._through(self.noise_amplitude * row, late, white=True),
            }
            yield name, self._with_held(direct, from_cbs @ self.F)
        if self.link.relays:
            assert v is not None
            combiner = BlockMap.diagonal(v.conj()[:, None, None])
            arriving = {source: combiner @ heard for source, heard in self.heard.items()}
            if self.residual is not None:
                arriving = self._with_held(arriving, combiner @ self.residual @ self.F)
            yield "first_hop", arriving

    def cbs_power(self) -> Real:
        """Averaged over z, and over a symbol's samples, of which the prefix repeats some."""
        count, prefix = self.clock.symbol
        weights = np.bincount(np.arange(-prefix, count) % count) / (count + prefix)
        sent = self._with_held({"sc": self.wc}, self.F).values()
        return np.sum([u.powers(weights).sum(axis=-1).mean(axis=-1) for u in sent], axis=0)

    def _relay(self) -> tuple[BlockMap, Maps]:
        """F, and the maps to x."""
        design = self.link.design
        if not self.link.relays:
            return self.wc, {}
        if design.w0 is not None:
            return BlockMap.diagonal(design.w0[:, None, :, None]), {"s0": self._delay(1)}
        assert design.A is not None
        if self.residual is None:
            return BlockMap.diagonal(design.A[:, None]) @ self._delay(design.A.shape[2]), self.heard
        F, V = (
            BlockMap.diagonal(np.moveaxis(x, 1, -1)[:, None].copy())
            for x in factors(np.moveaxis(design.A, -1, 1))
        )
        delayed = self._delay(F.blocks.shape[3])
        echoing = delayed @ (V @ self.residual @ F @ delayed).recirculated()
        return F, {source: echoing @ (V @ heard) for source, heard in self.heard.items()}

    def _delay(self, width: int) -> BlockMap:
        identity = np.eye(width)[:, :, None] * np.ones(self.clock.symbol.subcarriers)
        return BlockMap.diagonal(np.multiply.outer(self.z**-self.clock.delay, identity)[None])

    def _with_held(self, direct: Maps, path: BlockMap) -> Maps:
        relayed = {source: path @ x for source, x in self.held.items()}
        return direct | {
            name: x + direct[name] if name in direct else x for name, x in relayed.items()
        }

    def _through(self, taps: Complex, start: int, white: bool = False) -> BlockMap:
        return channel_map(taps, start, self.z, self.clock.symbol, self.clock.period, white)
