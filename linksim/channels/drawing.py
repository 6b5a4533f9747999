"""Random channels. A draw is the same however many draws or antennas are asked for beside it."""

import numpy as np

from linksim.basics.arrays import Complex
from linksim.model import LINKS, Channels
from linksim.scenario import ChannelKeys

_PATH_LOSS_EXPONENT = 3.5
_FAR = 2.0**-_PATH_LOSS_EXPONENT
MEAN_GAINS = {"h0": _FAR, "h0c": _FAR, "hc0": 1.0, "hc": 1.0, "g": 1.0, "H": 1.0}

_CHANNEL_SEEDS = 0
_STREAMS = (*LINKS, "loop error")
_BLOCK = 256


def draw_channels(keys: ChannelKeys, seed: int, draws: range) -> tuple[Channels, Channels]:
    """The draws as a CBS sees them that splits its antennas, and as one that uses all of them."""
    tx, rx = keys.tx_antennas, keys.rx_antennas
    total = tx + rx

    def link(name: str, antennas: int) -> Complex:
        elements = _elements(seed, (_STREAMS.index(name),), antennas, draws)
        if keys.fading == "phase-only":
            elements /= np.abs(elements)
        return elements * np.sqrt(MEAN_GAINS[name])

    h0, h0c = link("h0", 1)[:, 0], link("h0c", 1)[:, 0]
    hc0, hc = link("hc0", total), link("hc", total)
    # Counted from the end, so that the antennas that listen keep their channels as N grows.
    g = link("g", total)[:, ::-1].copy()
    H = _matrices(seed, "H", rx, tx, draws)
    split = Channels(h0, h0c, hc0[:, :tx].copy(), hc[:, :tx].copy(), g[:, tx:].copy(), H)
    no_loop = np.broadcast_to(0j, (len(draws), total, total))
    return split, Channels(h0, h0c, hc0, hc, g, no_loop)


def draw_loop_error(seed: int, rx: int, tx: int, draws: range) -> Complex:
    """Errors for the CBS's estimate of H, with CN(0, 1) elements: (draws, Nr, Nt)."""
    return _matrices(seed, "loop error", rx, tx, draws)


def _matrices(seed: int, name: str, rx: int, tx: int, draws: range) -> Complex:
    stream = _STREAMS.index(name)
    return np.stack([_elements(seed, (stream, row), tx, draws) for row in reversed(range(rx))], 1)


def _elements(seed: int, stream: tuple[int, ...], antennas: int, draws: range) -> Complex:
    """CN(0, 1) elements (draws, antennas). Each block of draws has a seed of its own."""
    first, last = draws.start // _BLOCK, (draws.stop - 1) // _BLOCK
    blocks = []
    for block in range(first, last + 1):
        seeds = np.random.SeedSequence(seed, spawn_key=(_CHANNEL_SEEDS, block, *stream))
        normals = np.random.Generator(np.random.PCG64(seeds)).standard_normal(
            (antennas, 2 * _BLOCK)
        )
        blocks.append(normals.view(np.complex128).T)
    offset = draws.start - first * _BLOCK
    return np.concatenate(blocks)[offset : offset + len(draws)] * np.sqrt(0.5)
