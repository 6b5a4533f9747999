"""Figures: the paper's idealizations against a real radio."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from linksim import Scenario, get_channels, solve, validate
from linksim.basics.arrays import to_db
from linksim.figures.sheet import Sheet
from linksim.results.style import COLOURS

FIGURES: dict[str, str] = {
    "radio-backoff": "How wrong the Gaussian Δt is at each amplifier back-off",
    "radio-pilots": "The best pilot length, missed targets, and the margin against them",
    "radio-adc": "How many ADC bits FD needs to beat HD",
    "radio-impairments": "What I/Q imbalance, phase noise and the DAC cost",
    "radio-ageing": "SINR against the delay when the users' channels age",
    "radio-error-rates": "Symbol and bit error rates of the five constellations",
    "radio-constellations": "What the CU's detector sees, with and without an amplifier",
}


def compare_sinr(
    sheet: Sheet, axes: Axes, index: int, label: str, x: ArrayLike, runs: xr.Dataset, name: str
) -> None:
    """One draw's predicted SINR as a line, and the measured one as markers, in dB."""
    predicted, *measured = (
        to_db(runs[name + ending].to_numpy().ravel())
        for ending in ("", "_measured", "_low", "_high")
    )
    sheet.line(axes, index, label, x, predicted)
    sheet.markers(axes, index, label, x, *measured)


def doubling_axis(axes: Axes, ticks: list[int]) -> None:
    axes.set_xscale("log", base=2)
    axes.set_xticks(ticks, [str(tick) for tick in ticks])


BACKOFFS = [0, 2, 4, 6, 8, 10, 12, 14, 16]
BACKOFF_SCENARIO = Scenario(
    protocol="df",
    pbs_power_db=15,
    symbols=4000,
    sweep={"hardware.amplifier_backoff_db": BACKOFFS},
)
BACKOFF_DRAWS = 30


def draw_radio_backoff(sheet: Sheet) -> None:
    """A Rapp amplifier against Gaussian noise of the same EVM, under the same design."""
    one_draw, at_cu, at_pu = panels = sheet.panels(3)
    for index, mode in enumerate(("fd", "hd")):
        label, scenario = f"{mode.upper()}-DF", BACKOFF_SCENARIO.replace(mode=mode)
        runs = validate(scenario.replace(symbols=50_000), workers=1).dataset
        compare_sinr(sheet, one_draw, index, label, BACKOFFS, runs, "cu_sinr")
        runs = validate(scenario.replace({"channels.draws": BACKOFF_DRAWS}), workers=1).dataset
        for axes, user in ((at_cu, "cu"), (at_pu, "pu")):
            quartiles = runs[f"{user}_sinr_model_error_db"].quantile([0.5, 0.25, 0.75], "draw")
            sheet.markers(axes, index, label, BACKOFFS, *quartiles.to_numpy())

    one_draw.set(title="One draw: Gaussian Δt (lines), amplifier (markers)", ylabel="CU SINR (dB)")
    at_pu.sharey(at_cu)
    for axes, user in ((at_cu, "CU"), (at_pu, "PU")):
        axes.axhline(0, color="0.4", linewidth=0.8)
        axes.set_title(f"{user}: median and quartiles of {BACKOFF_DRAWS} draws")
        axes.set_ylabel("Model error of the SINR (dB)")
    for axes in panels:
        axes.set(xlabel="Amplifier back-off (dB)", xticks=BACKOFFS)
    sheet.legend()


LENGTHS = [1, 2, 4, 8, 16, 32, 64]
SIMULATED_LENGTH_BY_MARGIN_DB = {0: 2, 1: 16, 2: 8}
PILOTS_SCENARIO = Scenario(
    protocol="df", pbs_power_db=20, frame=1000, symbols=1000, channels={"draws": 400}
)


def draw_radio_pilots(sheet: Sheet) -> None:
    """Short pilots leave errors, and long ones cost time. A margin buys the PU's target back."""
    net, missed, useful = panels = sheet.panels(3)
    for index, (margin, length) in enumerate(SIMULATED_LENGTH_BY_MARGIN_DB.items()):
        label, scenario = f"margin {margin} dB", PILOTS_SCENARIO.replace(pu_margin_db=margin)
        runs = solve(scenario.replace(sweep={"pilots.length": LENGTHS}), workers=1).dataset
        failed = runs.target_missed | runs.outage
        sheet.line(net, index, label, LENGTHS, _mean(runs.cu_rate))
        sheet.line(missed, index, label, LENGTHS, 100 * _mean(failed))
        sheet.line(useful, index, label, LENGTHS, _mean(runs.cu_rate.where(~failed, 0)))

        runs = validate(scenario.replace({"pilots.length": length}), workers=1).dataset
        sheet.markers(net, index, label, length, _mean(runs.cu_rate_measured))

    net.set(title="Net of pilots, in frames of 1,000 symbols", ylabel="Mean CU rate (bpcu)")
    missed.set(title="Outage, or the PU's target missed", ylabel="Share of the draws (%)")
    useful.set(title="A missed target counts as 0", ylabel="Mean CU rate (bpcu)")
    for axes in panels:
        doubling_axis(axes, LENGTHS)
        axes.set_xlabel("Pilot length (symbols)")
    sheet.legend()


def _mean(values: xr.DataArray) -> xr.DataArray:
    return values.mean("draw")


ADC_BITS = {"fd": list(range(3, 13)), "hd": [3, 4, 5, 12]}
LOOP_SCALES_DB = [0, 20, 40]
# Without transmit noise or clipping, only the ADC's steps keep FD from cancelling perfectly.
ADC_SCENARIO = Scenario(
    protocol="df",
    pbs_power_db=20,
    cbs_power_db=30,
    symbols=2048,
    transmit_noise={"relative": 0},
)
HARDWARE = {"converter_backoff_db": 15}
ADC_DRAWS = 20


def draw_radio_adc(sheet: Sheet) -> None:
    """The ADC comes before the cancellation, so in FD the loop uses up its range."""
    panels = dict(zip(("cu", "pu"), sheet.panels(2), strict=True))
    drawn = ADC_SCENARIO.replace({"channels.draws": ADC_DRAWS})
    split = get_channels(drawn)
    curves = {
        f"FD, H scaled by {scale} dB": ("fd", replace(split, H=split.H * 10 ** (scale / 20)))
        for scale in LOOP_SCALES_DB
    }
    curves["HD, all 6 antennas"] = ("hd", get_channels(drawn.replace(mode="hd")))

    for index, (label, (mode, channels)) in enumerate(curves.items()):
        sweep = {"hardware.adc_bits": ADC_BITS[mode]}
        scenario = ADC_SCENARIO.replace(mode=mode, hardware=HARDWARE, sweep=sweep)
        runs = validate(scenario, channels=channels, workers=1).dataset
        for user, axes in panels.items():
            sheet.line(axes, index, label, ADC_BITS[mode], runs[f"{user}_rate"].mean("draw"))
            measured = runs[f"{user}_rate_measured"].mean("draw")
            sheet.markers(axes, index, label, ADC_BITS[mode], measured)

    for user, axes in panels.items():
        axes.set(xlabel="ADC resolution (bits)", xticks=ADC_BITS["fd"])
        axes.set(title=f"{user.upper()}, DF, {ADC_DRAWS} draws", ylabel="Mean rate (bpcu)")
    sheet.legend(columns=4)


IMPAIRMENTS_SCENARIO = Scenario(protocol="df", pbs_power_db=15, cbs_power_db=25, symbols=30_000)
OSCILLATORS = {
    "shared": "shared oscillator",
    "separate": "separate oscillators",
    "transceiver": "shared with the receiver too",
}
PHASES_DEG = [0, 2, 4, 6, 8, 10, 12]
LINEWIDTHS_HZ = [10, 30, 100, 300, 1000]
IMPAIRMENTS_BITS = [3, 4, 5, 6, 7, 8, 9]


def draw_radio_impairments(sheet: Sheet) -> None:
    """Each of the transmitter's other flaws alone, against Gaussian noise of the same EVM."""
    sheet.figure.set_size_inches(8.7, 7)
    iq, dac, at_cu, at_cbs = sheet.figure.subplots(2, 2).flat
    for index, (axes, label, key, values) in enumerate(
        (
            (iq, "I/Q imbalance", "iq_phase_deg", PHASES_DEG),
            (dac, "DAC", "dac_bits", IMPAIRMENTS_BITS),
        ),
        start=len(OSCILLATORS),
    ):
        runs = validate(
            IMPAIRMENTS_SCENARIO.replace(sweep={f"hardware.{key}": values}), workers=1
        ).dataset
        compare_sinr(sheet, axes, index, label, values, runs, "cu_sinr")
        axes.set(title=label, ylabel="CU SINR (dB)")
    iq.set_xlabel("Phase mismatch (degrees)")
    dac.set_xlabel("Resolution (bits)")

    # Phase noise has a long memory, so it needs longer runs.
    swept = IMPAIRMENTS_SCENARIO.replace(
        symbols=200_000, sweep={"hardware.linewidth_hz": LINEWIDTHS_HZ}
    )
    for index, (oscillator, label) in enumerate(OSCILLATORS.items()):
        runs = validate(swept.replace({"hardware.oscillator": oscillator}), workers=1).dataset
        compare_sinr(sheet, at_cu, index, label, LINEWIDTHS_HZ, runs, "cu_sinr")
        compare_sinr(sheet, at_cbs, index, label, LINEWIDTHS_HZ, runs, "first_hop_sinr")
    at_cu.set(title="Phase noise at the CU", ylabel="CU SINR (dB)")
    at_cbs.set(title="Phase noise in the loop", ylabel="First hop's SINR (dB)")
    for axes in (at_cu, at_cbs):
        axes.set(xlabel="Linewidth at 20 Msymbol/s (Hz)", xscale="log")
    sheet.legend(3, "FD-DF, one draw. Lines: Gaussian Δt of the same EVM. Markers: the hardware.")


DELAYS = [2**power for power in range(9)]
DOPPLERS = [0, 1e-4, 3e-4, 1e-3]
AGEING_SCENARIO = Scenario(symbols=30_000, sweep={"delay": DELAYS})


def draw_radio_ageing(sheet: Sheet) -> None:
    """The CBS's beams are D symbols old when it uses them."""
    panels = dict(zip(("PU", "CU"), sheet.panels(2), strict=True))
    for index, doppler in enumerate(DOPPLERS):
        runs = validate(AGEING_SCENARIO.replace({"channels.doppler": doppler}), workers=1).dataset
        label = f"Doppler {doppler:g} cycles per symbol" if doppler else "static"
        for user, axes in panels.items():
            compare_sinr(sheet, axes, index, label, DELAYS, runs, f"{user.lower()}_sinr")
    for user, axes in panels.items():
        doubling_axis(axes, DELAYS)
        axes.set(title=f"{user}, FD-AF", xlabel="Delay D (symbols)", ylabel=f"{user} SINR (dB)")
    sheet.legend(columns=2)


SIMULATED_SNRS_DB = {
    "bpsk": [0, 3, 6, 9],
    "qpsk": [0, 3, 6, 9, 12],
    "16qam": [4, 7, 10, 13, 16, 19],
    "64qam": [10, 13, 16, 19, 22, 25],
    "256qam": [16, 19, 22, 25, 28, 31],
}
# The PU asks for nothing, so the CU's SNR is the CBS's power: half of cbs_power_db in FD.
CHANNELS: dict[str, Any] = {"h0": 1, "h0c": 0, "hc0": [0], "hc": [2**0.5], "g": [1], "H": [[0]]}
RATES_SCENARIO = Scenario(pu_target_rate=0, transmit_noise={"relative": 0}, symbols=400_000)


def draw_radio_error_rates(sheet: Sheet) -> None:
    """The CU's error rates with the interference off, where the exact expressions hold."""
    panels = dict(zip(("ser", "ber"), sheet.panels(2, sharey=True), strict=True))
    for index, (modulation, snrs) in enumerate(SIMULATED_SNRS_DB.items()):
        label = modulation.upper().replace("QAM", "-QAM")
        scenario = RATES_SCENARIO.replace(modulation=modulation, sweep={"cbs_power_db": snrs})
        fine = scenario.replace(sweep={"cbs_power_db": np.arange(0, snrs[-1] + 3, 0.5)})
        exact = solve(fine, channels=CHANNELS, workers=1).dataset.squeeze()
        runs = validate(scenario, channels=CHANNELS, workers=1).dataset.squeeze()
        for rate, axes in panels.items():
            sheet.line(axes, index, label, to_db(exact.cu_sinr.to_numpy()), exact[f"cu_{rate}"])
            measured = (runs[f"cu_{rate}_{field}"] for field in ("measured", "low", "high"))
            sheet.markers(axes, index, label, snrs, *measured)

    for axes, kind in zip(panels.values(), ("Symbol", "Bit"), strict=True):
        axes.set(title=f"{kind} errors", xlabel="SNR per symbol (dB)", ylabel=f"{kind} error rate")
        axes.set(yscale="log", ylim=(1e-6, 1))
    sheet.legend(columns=5)


CONSTELLATIONS_SCENARIO = Scenario(protocol="df", cbs_power_db=30, pbs_power_db=15, symbols=20_000)
CASES: dict[str, dict[str, object]] = {
    "16-QAM, Gaussian Δt": {"modulation": "16qam"},
    "16-QAM, 3 dB back-off": {"modulation": "16qam", "hardware.amplifier_backoff_db": 3},
    "16-QAM, 1 kHz linewidth": {"modulation": "16qam", "hardware.linewidth_hz": 1000},
}


def draw_radio_constellations(sheet: Sheet) -> None:
    """The CU's estimates of its symbols, before the decision."""
    for axes, (title, keys) in zip(sheet.panels(len(CASES)), CASES.items(), strict=True):
        run = validate(CONSTELLATIONS_SCENARIO.replace(keys), workers=1).dataset.squeeze()
        points = run.cu_constellation.to_numpy()
        axes.scatter(points.real, points.imag, s=3, color=COLOURS[0], linewidths=0)
        sheet.note(axes, "CU", "simulation", points.real, points.imag)
        sent = np.arange(4) - 1.5
        axes.plot(*np.meshgrid(sent, sent), "k+")
        axes.set_title(f"{title}: SINR {10 * np.log10(run.cu_sinr_measured.item()):.1f} dB")
        axes.set(xlabel="In-phase (level spacings)", ylabel="Quadrature (level spacings)")
        axes.set(xlim=(-2.3, 2.3), ylim=(-2.3, 2.3), aspect="equal")
        axes.set(xticks=range(-2, 3), yticks=range(-2, 3))
    sheet.figure.set_figheight(4.5)  # square panels need room for their titles
