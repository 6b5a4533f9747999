"""The result figures of Zheng, Krikidis and Ottersten (2013). docs/paper.md discusses them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from linksim.api import get_channels, solve, validate
from linksim.basics.arrays import Real
from linksim.figures.best_effort import measured_best_pu_rate
from linksim.figures.intervals import mean_with_interval, percentage_with_interval
from linksim.figures.sheet import Sheet
from linksim.results.style import COLOURS
from linksim.scenario import Scenario
from linksim.solver import rate_region

FIGURES: dict[str, str] = {
    "region-af": "The rate region of one channel draw, with AF",
    "region-df": "The rate region of one channel draw, with DF",
    "cbs-power": "CU rate against CBS power",
    "fixed-noise": "CU rate with fixed and with scalable transmit noise",
    "noise-factor": "CU rate against the transmit noise factor",
    "outage": "PU outage against CBS power",
    "antenna-splits": "CU rate for four splits of six antennas",
    "corrections": "What the corrections and the MMSE combiner change",
}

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


RATE_NOTE = (
    f"Lines: predicted mean over {PAPER.channels.draw_count:,} draws. Markers: measured mean over "
    f"the same draws, {PAPER.symbols:,} symbols each, with 95 % bars."
)


def draw_cu_rates(sheet: Sheet, axis: Axis, curves: Sequence[Curve], columns: int) -> None:
    """A whole figure, with one panel for each protocol."""
    for axes, scenario in protocol_panels(sheet, PAPER):
        draw_rates(sheet, axes, scenario, axis, curves)
    sheet.legend(columns, RATE_NOTE)


def draw_rates(
    sheet: Sheet,
    axes: Axes,
    scenario: Scenario,
    axis: Axis,
    curves: Sequence[Curve],
    user: str = "cu",
) -> None:
    """A user's mean rate, to which a draw in outage adds 0."""
    rate = f"{user}_rate"
    axis.name(axes, f"Mean {user.upper()} rate (bpcu)")
    for curve in curves:
        setting, at = scenario.replace(curve.keys), axis.marked(curve)
        predicted = solve(axis.swept(setting), workers=1).dataset[rate].to_numpy()
        sheet.line(axes, curve.style, curve.label, axis.values, predicted.mean(axis=-1))
        if setting.mode != "dpc":
            runs = validate(axis.swept(setting, at), workers=1).dataset
            measured = mean_with_interval(runs[f"{rate}_measured"].to_numpy())
            sheet.markers(axes, curve.style, curve.label, axis.values[at], *measured)


_SYMBOLS = 100_000
_MARKED_FRACTIONS = np.array([0.25, 0.5, 0.7, 0.85, 0.99])


def draw_regions(sheet: Sheet, protocol: str) -> None:
    (axes,) = sheet.panels()
    axes.set(title=protocol.upper(), xlabel="PU rate (bpcu)", ylabel="CU rate (bpcu)")
    one_draw = PAPER.replace(
        {"channels.draws": 1}, protocol=protocol, cbs_power_db=10, symbols=_SYMBOLS
    )
    for curve in schemes("dpc", "fd", "hd", "hd-same-rf", "orthogonal"):
        scenario = one_draw.replace(curve.keys)
        pu, cu = rate_region(scenario, get_channels(scenario)[0], points=50)
        sheet.line(axes, curve.style, curve.label, np.append(pu, pu[-1]), np.append(cu, 0))
        if scenario.mode != "dpc":
            targets = {"pu_target_rate": (_MARKED_FRACTIONS * pu[-1]).tolist()}
            runs = validate(scenario.replace(sweep=targets), workers=1).dataset.isel(draw=0)
            measured = runs["pu_rate_measured"], runs["cu_rate_measured"]
            sheet.markers(axes, curve.style, curve.label, *measured)
    note = f"Lines: solver, one draw. Markers: both rates measured over {_SYMBOLS:,} symbols."
    note += "\nA marker inside a corner shows where the printed formulas promise too much."
    sheet.legend(3, note)


def draw_region_af(sheet: Sheet) -> None:
    """The rate region with AF, at a CBS power of 10 dB."""
    draw_regions(sheet, "af")


def draw_region_df(sheet: Sheet) -> None:
    """The rate region with DF, at a CBS power of 10 dB."""
    draw_regions(sheet, "df")


def draw_cbs_power(sheet: Sheet) -> None:
    """The CU's rate against the CBS's power."""
    curves = schemes("dpc", "best", "hybrid", "fd", "hd", "hd-same-rf")
    draw_cu_rates(sheet, cbs_power(0, 30), curves, columns=6)


# The paper states no value. This is the scalable noise of HD at 20 dB.
_FIXED_POWER = 0.01
_OTHER_DASHES = 32


def draw_fixed_noise(sheet: Sheet) -> None:
    """The CU's rate with a transmit noise that is fixed, and with one that grows with the power."""
    fixed = {"transmit_noise.power": _FIXED_POWER}
    curves = [
        variant
        for scheme in schemes("dpc", "fd", "hd")
        for variant in (
            scheme.variant("scalable noise", {}),
            scheme.variant(f"fixed $P_t$ = {_FIXED_POWER}", fixed, scheme.style + _OTHER_DASHES),
        )
    ]
    draw_cu_rates(sheet, cbs_power(0, 48, step_db=4), curves, columns=3)


def draw_noise_factor(sheet: Sheet) -> None:
    """The CU's rate against ε², at a CBS power of 20 dB."""
    curves = schemes("dpc", "best", "hybrid", "fd", "hd", "hd-same-rf")
    draw_cu_rates(sheet, NOISE_FACTOR, curves, columns=6)


_DRAWS, _TARGET = 10_000, 3
# Only a draw near the target can be misjudged, and about as often up as down. But hybrid moves
# many draws that would just fail to its other mode, so its errors don't cancel.
OUTAGE_SYMBOLS, _HYBRID_SYMBOLS = 500, 4000
_HYBRID_MARKED_DB = np.array([12.5, 22.5])
_NOTE = (
    f"Lines: predicted over {_DRAWS:,} draws. Markers: measured on the same draws, {OUTAGE_SYMBOLS:,} "
    f"symbols each (hybrid {_HYBRID_SYMBOLS:,}), with 95 % bars.\n"
    f"A simulated draw is in outage if the PU, served alone, measures under {_TARGET} bpcu."
)


def draw_outage(sheet: Sheet) -> None:
    """The PU's outage against the CBS's power, at a target of 3 bpcu."""
    axis = cbs_power(5, 30)
    all_draws = PAPER.replace(
        {"channels.draws": _DRAWS}, pu_target_rate=_TARGET, symbols=OUTAGE_SYMBOLS
    )
    for axes, scenario in protocol_panels(sheet, all_draws):
        axis.name(axes, "PU outage (%)")
        for curve in schemes("direct", "hd-same-rf", "hd", "fd", "hybrid"):
            setting, marked = scenario.replace(curve.keys), axis.values[axis.marked(curve)]
            outage = solve(axis.swept(setting), workers=1).dataset["outage"].to_numpy()
            sheet.line(axes, curve.style, curve.label, axis.values, 100 * outage.mean(axis=-1))

            if setting.mode == "hybrid":
                setting, marked = setting.replace(symbols=_HYBRID_SYMBOLS), _HYBRID_MARKED_DB
            rates = [measured_best_pu_rate(setting.replace(cbs_power_db=x)) for x in marked]
            measured = percentage_with_interval(np.array(rates) < _TARGET)
            sheet.markers(axes, curve.style, curve.label, marked, *measured)
        axes.set_ylim(bottom=0)
    sheet.legend(5, _NOTE)


# (4, 2) is the FD of the other figures. The rest have styles that no scheme has.
_STYLES = {(5, 1): 9, (4, 2): 0, (3, 3): 10, (2, 4): 12}


def draw_antenna_splits(sheet: Sheet) -> None:
    """The CU's rate in FD for four ways to split six antennas between sending and listening."""
    curves = [
        Curve(
            style,
            f"FD, $N_t$ = {tx}, $N_r$ = {rx}",
            {"channels.tx_antennas": tx, "channels.rx_antennas": rx},
        )
        for (tx, rx), style in _STYLES.items()
    ]
    draw_cu_rates(sheet, cbs_power(0, 40), curves, columns=4)


_FIXED_NOISE = Axis(
    "transmit_noise.power",
    "Fixed transmit noise $P_t$ over noise (linear)",
    np.logspace(-2, 1, 13),
    "log",
)
# The PU's rate with DF is the smaller of two estimates, which errs low where the hops are tied.
_TIED_SYMBOLS = 10_000


def draw_corrections(sheet: Sheet) -> None:
    """The printed formulas beside the corrected ones, and MRC beside the MMSE combiner."""
    fd, hd = (
        [
            scheme.variant("printed", {}),
            scheme.variant("corrected", {"formulas": "corrected"}, style),
        ]
        for scheme, style in zip(schemes("fd", "hd-same-rf"), (19, 12), strict=True)
    )
    mmse = fd[1].variant("MMSE combiner", {"combiner": "mmse"}, style=9)
    power, df = cbs_power(5, 30), PAPER.replace(protocol="df")
    af = PAPER.replace({"channels.tx_antennas": 2, "channels.rx_antennas": 4})
    panels = [
        ("Correction 1: DF in HD", df, power, hd, "cu"),
        ("Correction 2: DF in FD", df.replace(symbols=_TIED_SYMBOLS), power, fd, "pu"),
        ("Correction 3: DF in FD", df, NOISE_FACTOR, [*fd, mmse], "cu"),
        ("Correction 5: AF in FD, $N_t$ = 2, $N_r$ = 4", af, _FIXED_NOISE, [fd[0], mmse], "cu"),
    ]
    sheet.figure.set_size_inches(8.7, 7)
    grid = sheet.figure.subplots(2, 2).flat
    for axes, (title, scenario, axis, curves, user) in zip(grid, panels, strict=True):
        axes.set_title(title)
        draw_rates(sheet, axes, scenario, axis, curves, user)
    sheet.legend(3, f"{RATE_NOTE}\nThe PU's rate is measured over {_TIED_SYMBOLS:,} symbols.")
