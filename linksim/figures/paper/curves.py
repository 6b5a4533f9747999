"""What the paper's figures share: their settings, their axes, and one style for each scheme."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from linksim.basics.arrays import Real
from linksim.figures.sheet import Sheet
from linksim.results.style import COLOURS
from linksim.scenario import Scenario

# A rate measured over n symbols is about 1.44/n bpcu too high, which no figure can show here.
PAPER = Scenario(formulas="printed", symbols=1000, channels={"draws": 1000})

_SPACING = 4
_SCHEMES = {
    "fd": "FD",
    "hd": "HD",
    "hd-same-rf": "HD, same RF chains",
    "dpc": "DPC bound",
    "hybrid": "Hybrid",
    "best": "Best mode",
    "orthogonal": "Orthogonal",
    "direct": "Direct link",
}


class Curve(NamedTuple):
    style: int
    label: str
    keys: dict[str, Any]

    def variant(self, words: str, keys: dict[str, Any], style: int | None = None) -> "Curve":
        """The same scheme under other keys."""
        return Curve(
            self.style if style is None else style, f"{self.label}, {words}", self.keys | keys
        )


def schemes(*modes: str) -> list[Curve]:
    return [Curve(list(_SCHEMES).index(mode), _SCHEMES[mode], {"mode": mode}) for mode in modes]


class Axis(NamedTuple):
    """A swept key. Lines pass through every value, and markers sit on every fourth."""

    key: str
    label: str
    values: Real
    scale: str = "linear"

    def marked(self, curve: Curve) -> slice:
        """Staggered, so that curves that coincide don't hide each other's markers."""
        return slice(sum(divmod(curve.style, len(COLOURS))) % _SPACING, None, _SPACING)

    def swept(self, scenario: Scenario, at: slice = slice(None)) -> Scenario:
        return scenario.replace(sweep={self.key: self.values[at].tolist()})

    def name(self, axes: Axes, y_label: str) -> None:
        axes.set(xlabel=self.label, xscale=self.scale, ylabel=y_label)


def cbs_power(lowest_db: int, highest_db: int, step_db: float = 2.5) -> Axis:
    values = np.arange(lowest_db, highest_db + step_db / 2, step_db, dtype=float)
    return Axis("cbs_power_db", "CBS power over noise (dB)", values)


NOISE_FACTOR = Axis(
    "transmit_noise.relative",
    "Transmit noise factor ε² (linear)",
    np.logspace(-4, -0.5, 15),
    scale="log",
)


def protocol_panels(sheet: Sheet, scenario: Scenario) -> Iterator[tuple[Axes, Scenario]]:
    for axes, protocol in zip(sheet.panels(2, sharey=True), ("af", "df"), strict=True):
        axes.set_title(protocol.upper())
        yield axes, scenario.replace(protocol=protocol)
