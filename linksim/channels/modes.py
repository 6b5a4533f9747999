"""The channels that a scenario's modes run on: drawn or given, with the CBS's estimate of H."""

from dataclasses import dataclass

import numpy as np

from linksim.basics.arrays import Complex, Real, from_db, ratio, squared
from linksim.channels.drawing import Antennas, draw_links, draw_loop_error
from linksim.channels.laws import law_of, stated_gain
from linksim.model import LINKS, SPLIT_MODES, Channels, Multipath
from linksim.scenario import Scenario


@dataclass(frozen=True)
class ModeChannels:
    """Under OFDM, both sets are `Multipath`."""

    split: Channels
    """As a CBS sees them that splits its antennas."""
    whole: Channels
    """As one sees them that uses all its antennas both ways."""
    weights: Real
    """What each draw counts for in a mean over the fading: 1, unless the draws are tilted."""

    def of(self, mode: str) -> Channels:
        return self.split if mode in SPLIT_MODES else self.whole


def mode_channels(
    scenario: Scenario, draws: range, given: Channels | None = None, *, tilted: bool = False
) -> ModeChannels:
    """The user's links for these draws, and drawn ones wherever `given` has None.

    With `tilted`, deep fades are frequent. The mean of weight × anything of the scenario's mode
    is then its true mean.
    """
    own, antennas = _given_links(scenario, given), antennas_of(scenario, given)
    missing = [name for name in LINKS if name not in own]
    drawn, weights = draw_links(scenario, draws, missing, antennas, tilted)
    length = max(map(len, (own | drawn).values())) if scenario.ofdm.subcarriers else None

    whole = {name: _joined(taps, length) for name, taps in (own | drawn).items()}
    split = whole | {name: antennas.split(name, whole[name]) for name in drawn}
    if antennas.shared:
        total = antennas.tx + antennas.rx
        no_loop = np.broadcast_to(0j, (len(draws), total, total, *split["H"].shape[3:]))
        whole = {name: no_loop if name == "H" else whole[name] for name in LINKS}

    keys = scenario.channels
    if keys.loop_error_db is not None or keys.loop_gain is not None:
        size = 1.0 if keys.loop_error_db is None else from_db(keys.loop_error_db) ** 0.5
        error = _joined(_loop_error(scenario, draws, antennas, own.get("H")), length)
        split["H_estimate"] = split["H"] - size * error
    if scenario.canceller == "none":
        split["H_estimate"] = np.zeros_like(split["H"])
    kind = Multipath if length else Channels
    return ModeChannels(kind(**split), kind(**whole), weights)


def antennas_of(scenario: Scenario, given: Channels | None) -> Antennas:
    """Given links settle the numbers. Antennas can be shared only if their links are drawn."""
    shapes = {name: x.shape for name, x in (given.arrays if given else {}).items()}
    rx, tx = scenario.channels.rx_antennas, scenario.channels.tx_antennas
    if "H" in shapes:
        rx, tx = shapes["H"][1:3]
    tx = next((shapes[name][1] for name in ("hc0", "hc") if name in shapes), tx)
    rx = shapes["g"][1] if "g" in shapes else rx
    return Antennas(tx, rx, shared=not {"hc0", "hc", "g"} & set(shapes))


def _given_links(scenario: Scenario, given: Channels | None) -> dict[str, list[Complex]]:
    """The taps of each, scaled by the gain in its table."""
    links = {}
    for name, link in (given.arrays if given else {}).items():
        if (gain := stated_gain(scenario.channels, name.removesuffix("_estimate"))) is not None:
            link = link * np.sqrt(gain)
        # One that all draws share is a read-only view.
        link = np.require(link, requirements=["C", "W"])
        links[name] = list(np.moveaxis(link, -1, 0)) if isinstance(given, Multipath) else [link]
    return links


def _joined(taps: list[Complex], length: int | None) -> Complex:
    """On a last axis of this length, with zeros behind them. Without a length, the one tap."""
    if length is None:
        return taps[0]
    return np.stack([*taps, *[np.zeros_like(taps[0])] * (length - len(taps))], axis=-1)


def _loop_error(
    scenario: Scenario, draws: range, antennas: Antennas, given: list[Complex] | None
) -> list[Complex]:
    """Of unit power, spread over the taps as H's is: by its profile, or in that draw of yours."""
    if given is None:
        shares = law_of(scenario.channels, "H").profile
    else:
        powers = np.array([squared(tap).sum(axis=(1, 2), keepdims=True) for tap in given])
        powers[0] += powers.sum(axis=0) == 0
        shares = ratio(powers, powers.sum(axis=0))
    errors = draw_loop_error(scenario.seed, draws, antennas, len(shares))
    return [error * np.sqrt(share) for error, share in zip(errors, shares, strict=True)]
