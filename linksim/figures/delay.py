"""Figures of what the processing delay D does. docs/delay.md explains them."""

import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

import linksim
from linksim.basics.arrays import Real, squared, to_db
from linksim.figures.sheet import Sheet
from linksim.results.style import COLOURS

FIGURES: dict[str, str] = {
    "delay-flat": "The paper's assumptions: every D ≥ 1 is alike, and only D = 0 differs",
    "delay-frames": "What D costs a frame in rate and in latency, in FD and in HD",
    "delay-loop": "Echoes from an imperfect loop estimate, against the loop gain and D",
    "delay-impulse": "The measured impulse response from the PBS to the PU",
    "delay-correlation": "Correlated symbols and correlated transmit noise, against D",
    "delay-codewords": "DF with codewords of D symbols: errors, delivered rate and the best D",
    "delay-equalizer": "A PU that equalizes both copies, and the rate bound",
}

DELAY = "Delay D (symbols)"
PU_SINR = "PU SINR (dB)"
SYMBOLS = 200_000


class Curve(NamedTuple):
    """Two results that each run along `axis`: many solved points, and a few simulated ones."""

    axis: str
    solved: xr.Dataset
    simulated: xr.Dataset

    @classmethod
    def sweep(
        cls,
        scenario: linksim.Scenario,
        key: str,
        solved: Iterable[float],
        simulated: Iterable[float],
        channels: linksim.Channels | None = None,
    ) -> Self:
        fine, coarse = (scenario.replace(sweep={key: list(x)}) for x in (solved, simulated))
        return cls(
            key,
            linksim.solve(fine, channels=channels, workers=1).dataset,
            linksim.validate(coarse, channels=channels, workers=1).dataset,
        )

    def predicted(self, quantity: str) -> tuple[Real, Real]:
        return self.solved[self.axis].to_numpy(), _as_plotted(self.solved, quantity)

    def draw(self, sheet: Sheet, axes: Axes, index: int, label: str, quantity: str) -> None:
        sheet.line(axes, index, label, *self.predicted(quantity))
        measured = (
            _as_plotted(self.simulated, quantity, x) for x in ("_measured", "_low", "_high")
        )
        sheet.markers(axes, index, label, self.simulated[self.axis], *measured)


def octaves(last: int) -> list[int]:
    """1, 2, 4 and so on.

    >>> octaves(16)
    [1, 2, 4, 8, 16]
    """
    return [2**power for power in range(last.bit_length())]


def finely(last: int) -> list[int]:
    """Whole numbers up to a power of two, close enough for a line on a logarithmic axis."""
    return sorted({round(2 ** (step / 3)) for step in range(3 * last.bit_length() - 2)})


def octave_axis(axes: Axes, label: str = DELAY) -> None:
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlabel(label)


def _as_plotted(dataset: xr.Dataset, quantity: str, field: str = "") -> Real:
    values = np.ravel(dataset[quantity + field])
    return to_db(values) if quantity.endswith(("_sinr", "_power")) else values


FLAT_SCENARIO = linksim.Scenario(symbols=SYMBOLS)


def draw_delay_flat(sheet: Sheet) -> None:
    """With white signals every D ≥ 1 is alike. At D = 0 the two copies add with their phases."""
    flat, turned = sheet.panels(2)
    for index, protocol in enumerate(("af", "df")):
        scenario = FLAT_SCENARIO.replace(protocol=protocol)
        curve = Curve.sweep(scenario, "delay", octaves(1024), octaves(1024)[::2])
        curve.draw(sheet, flat, index, f"CU, {protocol.upper()}", "cu_sinr")
        if protocol == "af":
            curve.draw(sheet, flat, 2, "PU, AF, D ≥ 1", "pu_sinr")
    octave_axis(flat)
    flat.set(
        title="White signals, static channels",
        ylabel="SINR (dB)",
        ylim=(0, 22),
        yticks=range(0, 21, 5),
    )

    fine, coarse = np.linspace(-180, 180, 73), np.linspace(-180, 180, 9)
    for index, delay, label in ((2, 1, "PU, AF, D ≥ 1"), (3, 0, "PU, AF, D = 0")):
        scenario = FLAT_SCENARIO.replace(delay=delay)
        solved = linksim.solve(scenario, channels=_turned(fine), workers=1).dataset
        simulated = linksim.validate(scenario, channels=_turned(coarse), workers=1).dataset
        curve = Curve("draw", solved.assign_coords(draw=fine), simulated.assign_coords(draw=coarse))
        curve.draw(sheet, turned, index, label, "pu_sinr")
    turned.set(title="An instantaneous relay", ylabel=PU_SINR, xticks=coarse[::2])
    turned.set_xlabel("Phase of the direct copy against the relayed one (degrees)")
    sheet.legend(4)


def _turned(degrees: Real) -> linksim.Channels:
    """One draw for each phase of h0. The design gives the relayed copy the phase 0."""
    channels = linksim.get_channels(FLAT_SCENARIO)[[0] * len(degrees)]
    return replace(channels, h0=np.abs(channels.h0) * np.exp(1j * np.radians(degrees)))


def draw_delay_frames(sheet: Sheet) -> None:
    """FD pays D slots for each frame. HD waits for the whole frame anyway, so a short D is free."""
    rate, latency = sheet.panels(2)
    for index, (mode, frame) in enumerate(itertools.product(("fd", "hd"), (32, 256))):
        scenario = linksim.Scenario(mode=mode, frame=frame, symbols=SYMBOLS // 5)
        curve = Curve.sweep(scenario, "delay", finely(512), octaves(512))
        label = f"{mode.upper()}, L = {frame}"
        curve.draw(sheet, rate, index, label, "cu_rate")
        curve.draw(sheet, latency, index, label, "latency")
    for axes in (rate, latency):
        octave_axis(axes)
    rate.set(title="Rate with frames of L symbols", ylabel="CU rate (bpcu)", ylim=(0, None))
    latency.set_yscale("log", base=2)
    latency.yaxis.set_major_formatter("{x:g}")
    latency.set(title="Latency of the relay", ylabel="Latency (symbols)")
    sheet.legend(4)


LEVELS = {"pu_sinr": "PU SINR", "cu_sinr": "CU SINR", "cbs_power": "CBS power"}


def draw_delay_loop(sheet: Sheet) -> None:
    """What is left of the loop costs the PU at any D. D itself matters only to correlated symbols."""
    by_gain, by_delay = sheet.panels(2)
    scenario = linksim.Scenario(delay=8, symbols=SYMBOLS)
    gains = np.linspace(0, 0.96, 25), np.linspace(0, 0.9, 7)
    curve = Curve.sweep(scenario, "channels.loop_gain", *gains)
    for index, (quantity, label) in enumerate(LEVELS.items()):
        curve.draw(sheet, by_gain, index, label, quantity)
    by_gain.axvspan(1, 1.1, color="0.85", linewidth=0)
    by_gain.text(1.05, 5, "unstable", rotation=90, ha="center", va="center")
    by_gain.set(title="White symbols, D = 8", xlim=(-0.03, 1.1), ylabel="Level (dB)")
    by_gain.set_xlabel("Residual loop gain (linear)")

    for index, a in enumerate((0, 0.9), start=len(LEVELS)):
        scenario = linksim.Scenario(pbs_correlation=a, channels={"loop_gain": 0.6}, symbols=1e6)
        curve = Curve.sweep(scenario, "delay", finely(64), octaves(64)[::2])
        label = f"PU SINR, correlation {a}" if a else "PU SINR, white"
        curve.draw(sheet, by_delay, index, label, "pu_sinr")
    octave_axis(by_delay)
    by_delay.set(title="Residual loop gain 0.6", ylabel=PU_SINR)
    sheet.legend(5)


IMPULSE_DELAY, TRIPS = 4, 8
FLOOR_DB = -60


def draw_delay_impulse(sheet: Sheet) -> None:
    """The PBS sends one symbol: the PU hears it directly, then after D, then once for each echo."""
    (axes,) = sheet.panels()
    trips = np.arange(TRIPS)
    for index, gain in enumerate((0.9, 0.6, 0.3)):
        scenario = linksim.Scenario(delay=IMPULSE_DELAY, channels={"loop_gain": gain})
        label = f"Loop gain {gain}"
        predicted = to_db(_relayed_power(scenario) * gain ** (2 * trips))
        sheet.line(axes, index, label, IMPULSE_DELAY * (trips + 1), predicted)

        y0 = linksim.trace(scenario, length=IMPULSE_DELAY * TRIPS + 1, impulse=True).y0
        heard = y0[y0 != 0]
        measured = to_db(squared(heard.to_numpy()))
        axes.vlines(heard.time, FLOOR_DB, measured, color="0.5", linewidth=0.8, zorder=1)
        sheet.markers(axes, index, label, heard.time, measured)
    for words, time, level in zip(("direct", "relayed"), heard.time, measured, strict=False):
        axes.annotate(words, (time, level), (0, 7), textcoords="offset points", ha="center")
    axes.set(title=f"From the PBS to the PU, AF, D = {IMPULSE_DELAY}", xticks=heard.time)
    axes.set(xlabel="Time (symbols)", ylabel="Power gain (dB)", xlim=(-2.5, None))
    axes.grid(False, axis="x")
    axes.set_ylim(FLOOR_DB, 10)
    sheet.legend()


def _relayed_power(scenario: linksim.Scenario) -> float:
    """|hc0'·A·g|². A has rank 1, so each echo is weaker than the last by the loop gain."""
    channels = linksim.get_channels(scenario)[0]
    A = linksim.solve(scenario, workers=1).dataset.A.to_numpy()[0]
    return float(squared(channels.hc0.conj() @ A @ channels.g))


NOISY = {"pbs_power_db": 20.0, "cbs_power_db": 30, "transmit_noise.evm_percent": 10}
PANELS: tuple[tuple[str, str, dict[str, float]], ...] = (
    ("Correlated PBS symbols", "pbs_correlation", {}),
    ("Correlated transmit noise, EVM 10 %", "transmit_noise.correlation", NOISY),
)


def draw_delay_correlation(sheet: Sheet) -> None:
    """A correlated source meets its own relayed copy, and the two add or cancel until D is long."""
    drawn = linksim.get_channels()
    # The signs change no design, only how the copies meet. As drawn, they cancel in part.
    variants = {"copies cancel": drawn, "copies add": replace(drawn, h0=-drawn.h0, H=-drawn.H)}
    for axes, (title, key, keys) in zip(sheet.panels(2, sharey=True), PANELS, strict=True):
        for index, (variant, a) in enumerate(itertools.product(variants, (0.5, 0.9))):
            scenario = linksim.Scenario(symbols=SYMBOLS).replace({**keys, key: a})
            curve = Curve.sweep(scenario, "delay", finely(64), octaves(32), variants[variant])
            curve.draw(sheet, axes, index, f"Correlation {a}, {variant}", "pu_sinr")
        octave_axis(axes)
        axes.set(title=title, ylabel=PU_SINR)
    sheet.legend(2)


CODEWORDS_SCENARIO = linksim.Scenario(protocol="df", decoder="codeword", symbols=SYMBOLS)
FRAMES = (256, 1024, 4096)
LONGEST = 256


def draw_delay_codewords(sheet: Sheet) -> None:
    """Longer codewords fail less often, but take more of the frame: there is a best D."""
    errors, delivered = sheet.panels(2)
    curve = Curve.sweep(
        CODEWORDS_SCENARIO.replace(symbols=3 * SYMBOLS), "delay", finely(64), octaves(64)
    )
    curve.draw(sheet, errors, len(FRAMES), "Any frame", "block_error_rate")
    octave_axis(errors, "Codeword length D (symbols)")
    errors.set(title="Failures at the CBS", ylabel="Block error rate", yscale="log")

    for index, frame in enumerate(FRAMES):
        scenario = CODEWORDS_SCENARIO.replace(frame=frame)
        curve = Curve.sweep(scenario, "delay", _filling_lengths(frame), octaves(LONGEST))
        delays, rates = curve.predicted("delivered_rate")
        best = delays[rates.argmax()], rates.max()
        label = f"L = {frame:,}: best D = {best[0]}"
        curve.draw(sheet, delivered, index, label, "delivered_rate")
        delivered.plot(*best, marker="*", markersize=9, color=COLOURS[index])
    octave_axis(delivered, "Latency D (symbols)")
    delivered.set(title="Frames of L symbols; ★ is the best D", ylabel="Delivered PU rate (bpcu)")
    sheet.legend(4)


def _filling_lengths(frame: int) -> list[int]:
    """For each number of codewords in a frame, the longest that fit. Shorter ones only fail more.

    >>> _filling_lengths(12)
    [1, 2, 3, 4, 6, 12]
    """
    return [length for length in range(1, LONGEST + 1) if frame // length > frame // (length + 1)]


EQUALIZER_SCENARIO = linksim.Scenario(pbs_power_db=20, symbols=SYMBOLS // 2)


def draw_delay_equalizer(sheet: Sheet) -> None:
    """An equalizer turns the direct copy from interference into signal, once its taps span D."""
    by_taps, by_delay = sheet.panels(2, sharey=True)
    for index, delay in enumerate((2, 8)):
        taps = range(1, 33), octaves(32)
        along_taps = Curve.sweep(EQUALIZER_SCENARIO.replace(delay=delay), "equalizer_taps", *taps)
        along_taps.draw(sheet, by_taps, index, f"D = {delay}", "pu_rate")
    octave_axis(by_taps, "Equalizer length (taps)")

    for index, length in ((2, 4), (4, 16)):
        delays = range(1, 33), octaves(32)
        along_delay = Curve.sweep(
            EQUALIZER_SCENARIO.replace(equalizer_taps=length), "delay", *delays
        )
        along_delay.draw(sheet, by_delay, index, f"{length} taps", "pu_rate")
    octave_axis(by_delay)

    for axes, curve, title in ((by_taps, along_taps, "D"), (by_delay, along_delay, "length")):
        sheet.line(axes, 3, "Rate bound", *curve.predicted("equalizer_bound"))
        axes.set(title=f"Linear MMSE equalizer, fixed {title}", ylabel="PU rate (bpcu)")
    sheet.legend(5)
