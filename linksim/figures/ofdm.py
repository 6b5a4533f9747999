"""Figures of the delay against OFDM's cyclic prefix. docs/delay.md explains them."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

import linksim
from linksim.basics.arrays import Real, to_db
from linksim.figures.intervals import mean_with_interval
from linksim.figures.sheet import Sheet

FIGURES: dict[str, str] = {
    "ofdm-delay": "What the PU gains while D fits the prefix, and how fast it loses that",
    "ofdm-prefix": "The best prefix for a given D",
    "ofdm-relays": "A fast relay on samples against a slow one on subcarriers, in multipath",
    "ofdm-loop": "How far a residual loop's echoes reach past the prefix",
}

SUBCARRIERS, PREFIX, DRAWS, OFDM_SYMBOLS = 64, 16, 100, 64
SCENARIO = linksim.Scenario(
    pbs_power_db=20,
    symbols=SUBCARRIERS * OFDM_SYMBOLS,
    ofdm={"subcarriers": SUBCARRIERS, "prefix": PREFIX},
    channels={"draws": DRAWS},
)
NOTE = (
    f"N = {SUBCARRIERS}, AF. Lines: predicted mean over {DRAWS} draws. Markers: measured mean over "
    f"the same draws, {OFDM_SYMBOLS} OFDM symbols each, with 95 % bars."
)
PU_RATE = "Mean PU rate (bpcu)"
PREFIX_LENGTH = "Prefix C (samples)"


class Means(NamedTuple):
    """All the draws at each x: many solved points, and a few simulated ones."""

    solved: dict[int, xr.Dataset]
    simulated: dict[int, xr.Dataset]

    @classmethod
    def of(
        cls, at: Callable[[int], linksim.Scenario], solved: Iterable[int], simulated: Iterable[int]
    ) -> Self:
        return cls(
            {x: linksim.solve(at(x), workers=1).dataset for x in solved},
            {x: linksim.validate(at(x), workers=1).dataset for x in simulated},
        )

    @classmethod
    def along(
        cls, scenario: linksim.Scenario, key: str, solved: Iterable[int], simulated: Iterable[int]
    ) -> Self:
        return cls.of(lambda x: scenario.replace({key: x}), solved, simulated)

    def draw(self, sheet: Sheet, axes: Axes, index: int, label: str, quantity: str) -> None:
        predicted, _, _ = _average(self.solved, quantity)
        sheet.line(axes, index, label, list(self.solved), predicted)
        measured = _average(self.simulated, quantity, "_measured")
        sheet.markers(axes, index, label, list(self.simulated), *measured)


def three_taps(step_db: float) -> dict[str, list[float]]:
    """Keys for taps one sample apart on every link, each `step_db` above the one before."""
    return {"channels.profile_db": [0, step_db, 2 * step_db]}


def _average(points: dict[int, xr.Dataset], quantity: str, field: str = "") -> tuple[Real, ...]:
    """With its interval. SINRs are averaged as on subcarriers, by ln(1 + SINR), and are in dB."""
    values = np.array([runs[quantity + field] for runs in points.values()])
    if quantity.endswith("_sinr"):
        return tuple(to_db(np.expm1(x)) for x in mean_with_interval(np.log1p(values)))
    return mean_with_interval(values)


DELAYS = [1, 8, 14, 16, 18, 20, 22, *range(24, 48, 4), *range(48, 97, 8)]
SIMULATED_DELAYS = [4, 20, 40, 80]
LINKS = {
    "PBS at 20 dB, flat": SCENARIO,
    "PBS at 20 dB, taps of 0, −10, −20 dB": SCENARIO.replace(three_taps(-10)),
    "PBS at 10 dB, flat": SCENARIO.replace(pbs_power_db=10),
}


def draw_ofdm_delay(sheet: Sheet) -> None:
    """Within the prefix the direct copy is signal. Past it, it turns into interference."""
    by_delay, by_subcarrier = sheet.panels(2)
    for index, (label, scenario) in enumerate(LINKS.items()):
        simulated = [delay + 4 * index for delay in SIMULATED_DELAYS]
        means = Means.along(scenario, "delay", DELAYS, simulated)
        means.draw(sheet, by_delay, index, label, "pu_rate")
    by_delay.axvspan(0, PREFIX, color="0.92", linewidth=0, zorder=0)
    by_delay.text(PREFIX / 2, 0.1, "prefix", ha="center")
    by_delay.set(title=f"A relay on samples, C = {PREFIX}", xticks=range(0, 97, 16))
    by_delay.set(xlabel="Delay D (samples)", ylabel=PU_RATE, xlim=(0, None), ylim=(0, None))

    _draw_subcarriers(sheet, by_subcarrier)
    sheet.legend(3, f"{NOTE}\nThe bars of the single draw are the intervals of its checks.")


def _draw_subcarriers(sheet: Sheet, axes: Axes) -> None:
    one_draw = SCENARIO.replace({"channels.draws": 1}, symbols=400_000)
    for index, delay in enumerate((2, 80), start=len(LINKS)):
        run = linksim.validate(one_draw.replace(delay=delay), workers=1).dataset.isel(draw=0)
        predicted, *measured = (
            to_db(run[f"pu_subcarrier_sinr{field}"].to_numpy())
            for field in ("", "_measured", "_low", "_high")
        )
        label = f"One draw, D = {delay}"
        sheet.line(axes, index, label, run.subcarrier, predicted)
        sheet.markers(axes, index, label, run.subcarrier[::2], *(x[::2] for x in measured))
    axes.set(title=f"One flat draw, PBS at 20 dB, {one_draw.symbols:,} symbols")
    axes.set(xlabel="Subcarrier", ylabel="PU SINR (dB)", xticks=range(0, 65, 16))


PREFIX_PREFIXES = (0, 2, *range(4, 41, 4))
SIMULATED_PREFIXES_BY_DELAY = {4: (4, 20), 8: (8, 28), 16: (0, 16), 32: (12, 32)}


def draw_ofdm_prefix(sheet: Sheet) -> None:
    """A prefix of D samples ends the leakage, but costs the share C/(N + C) of the time."""
    for axes, power_db in zip(sheet.panels(2, sharey=True), (10, 20), strict=True):
        for index, (delay, simulated) in enumerate(SIMULATED_PREFIXES_BY_DELAY.items()):
            scenario = SCENARIO.replace(pbs_power_db=power_db, delay=delay)
            means = Means.along(scenario, "ofdm.prefix", PREFIX_PREFIXES, simulated)
            means.draw(sheet, axes, index, f"D = {delay}", "pu_rate")
        axes.set(title=f"A relay on samples, flat links, PBS at {power_db} dB")
        axes.set(xlabel=PREFIX_LENGTH, ylabel=PU_RATE, xticks=range(0, 41, 8))
    sheet.legend(4, NOTE)


STEPS_DB = range(-24, 1, 3)
RELAYS: dict[str, dict[str, Any]] = {
    "FD on samples, D = 4": {"delay": 4},
    "FD on subcarriers, D = N + C": {"ofdm.relay": "subcarriers", "delay": SUBCARRIERS + PREFIX},
    "HD on subcarriers": {"ofdm.relay": "subcarriers", "mode": "hd"},
}


def draw_ofdm_relays(sheet: Sheet) -> None:
    """A relay on samples keeps the direct copy, but has one design. A relay on subcarriers has N."""
    sheet.figure.set_size_inches(8.7, 6.4)
    rows = sheet.figure.subplots(2, 2, sharey="col")
    for panels, power_db in zip(rows, (10, 20), strict=True):
        for index, (label, keys) in enumerate(RELAYS.items()):
            means = _along_steps({**keys, "pbs_power_db": power_db}, STEPS_DB[index::4])
            for axes, user in zip(panels, ("PU", "CU"), strict=True):
                means.draw(sheet, axes, index, label, f"{user.lower()}_rate")
                axes.set(title=f"{user}, PBS at {power_db} dB, C = {PREFIX}", xticks=STEPS_DB)
                axes.set_xlabel("Three taps: each one's power over the one before (dB)")
                axes.set_ylabel(f"Mean {user} rate (bpcu)")
    sheet.legend(3, NOTE)


def _along_steps(keys: dict[str, Any], simulated: range) -> Means:
    return Means.of(lambda step: SCENARIO.replace(keys | three_taps(step)), STEPS_DB, simulated)


DELAY = 8
GAINS = (0, 0.3, 0.6, 0.8)
LOOP_PREFIXES = (0, 4, 8, 12, 16, 24, 32, 40, 48, 64)
SIMULATED_PREFIXES = (0, 16, 48)


def draw_ofdm_loop(sheet: Sheet) -> None:
    """Each further D samples of prefix hold one more echo of a residual loop."""
    sinr, rate = sheet.panels(2)
    for index, gain in enumerate(GAINS):
        scenario = SCENARIO.replace({"channels.loop_gain": gain or None}, delay=DELAY)
        means = Means.along(scenario, "ofdm.prefix", LOOP_PREFIXES, SIMULATED_PREFIXES)
        label = f"Loop gain {gain}" if gain else "No residual loop"
        means.draw(sheet, sinr, index, label, "pu_sinr")
        means.draw(sheet, rate, index, label, "pu_rate")
    sinr.set(title=f"A relay on samples, D = {DELAY}, flat links, PBS at 20 dB")
    sinr.set_ylabel("PU SINR that gives the mean rate (dB)")
    rate.set(title="The rate, which pays for the prefix", ylabel=PU_RATE, ylim=(0, None))
    for axes in (sinr, rate):
        axes.set(xlabel=PREFIX_LENGTH, xticks=range(0, 65, DELAY))
    sheet.legend(4, NOTE)
