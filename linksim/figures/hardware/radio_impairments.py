"""Each of the transmitter's other flaws alone, against Gaussian noise of the same EVM."""

from linksim import Scenario, validate
from linksim.figures.hardware.common import compare_sinr
from linksim.figures.sheet import Sheet

SCENARIO = Scenario(protocol="df", pbs_power_db=15, cbs_power_db=25, symbols=30_000)
OSCILLATORS = {
    "shared": "shared oscillator",
    "separate": "separate oscillators",
    "transceiver": "shared with the receiver too",
}
PHASES_DEG = [0, 2, 4, 6, 8, 10, 12]
LINEWIDTHS_HZ = [10, 30, 100, 300, 1000]
BITS = [3, 4, 5, 6, 7, 8, 9]


def draw(sheet: Sheet) -> None:
    sheet.figure.set_size_inches(8.7, 7)
    iq, dac, at_cu, at_cbs = sheet.figure.subplots(2, 2).flat
    for index, (axes, label, key, values) in enumerate(
        ((iq, "I/Q imbalance", "iq_phase_deg", PHASES_DEG), (dac, "DAC", "dac_bits", BITS)),
        start=len(OSCILLATORS),
    ):
        runs = validate(SCENARIO.replace(sweep={f"hardware.{key}": values}), workers=1).dataset
        compare_sinr(sheet, axes, index, label, values, runs, "cu_sinr")
        axes.set(title=label, ylabel="CU SINR (dB)")
    iq.set_xlabel("Phase mismatch (degrees)")
    dac.set_xlabel("Resolution (bits)")

    # Phase noise has a long memory, so it needs longer runs.
    swept = SCENARIO.replace(symbols=200_000, sweep={"hardware.linewidth_hz": LINEWIDTHS_HZ})
    for index, (oscillator, label) in enumerate(OSCILLATORS.items()):
        runs = validate(swept.replace({"hardware.oscillator": oscillator}), workers=1).dataset
        compare_sinr(sheet, at_cu, index, label, LINEWIDTHS_HZ, runs, "cu_sinr")
        compare_sinr(sheet, at_cbs, index, label, LINEWIDTHS_HZ, runs, "first_hop_sinr")
    at_cu.set(title="Phase noise at the CU", ylabel="CU SINR (dB)")
    at_cbs.set(title="Phase noise in the loop", ylabel="First hop's SINR (dB)")
    for axes in (at_cu, at_cbs):
        axes.set(xlabel="Linewidth at 20 Msymbol/s (Hz)", xscale="log")
    sheet.legend(3, "FD-DF, one draw. Lines: Gaussian Δt of the same EVM. Markers: the hardware.")
