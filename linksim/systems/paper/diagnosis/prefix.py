"""The link that a formula describes if it takes every path to fit into OFDM's prefix."""

from collections.abc import Iterator
from dataclasses import replace

from linksim.model import Link

NO_LEAKAGE = "leaves out the leakage past the prefix"
_LONGEST_DELAY = 16
"""In OFDM symbols. Nobody takes a longer one to fit into the prefix."""


def with_a_long_prefix(link: Link) -> Iterator[tuple[str, Link]]:
    ofdm, taps, delay = link.scenario.ofdm, link.channels.h0.shape[-1], link.delay
    spread = taps - 1
    if ofdm.relay == "samples" and link.relays:
        spread = 2 * spread + (0 if link.half_duplex else delay)
    if ofdm.prefix < spread <= _LONGEST_DELAY * ofdm.symbol_length:
        longer = ofdm.model_copy(update={"prefix": spread})
        if ofdm.relay == "subcarriers":
            delay = delay // ofdm.symbol_length * longer.symbol_length
        unsynchronized = replace(link, design=replace(link.design, windows=None))
        yield NO_LEAKAGE, unsynchronized.changed(ofdm=longer, delay=delay)
