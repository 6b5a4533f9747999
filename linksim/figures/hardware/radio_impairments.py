"""Each of the transmitter's other flaws alone, against Gaussian noise of the same EVM."""

from linksim import Scenario, validate
from linksim.figures.hardware.common import compare_sinr
from linksim.figures.sheet import Sheet

SCENARIO = Scenario(protocol="df", pbs_power_db=15, cbs_power_db=25, symbols=30_000)
SEPARATE = SCENARIO.replace({"hardware.oscillator": "separate"})
PHASES_DEG = [0, 2, 4, 6, 8, 10, 12]
LINEWIDTHS_HZ = [1, 3, 10, 30, 100, 300, 1000]
BITS = [3, 4, 5, 6, 7, 8, 9]


def draw(sheet: Sheet) -> None:
    iq, phase_noise, dac = sheet.panels(3, sharey=True)
    curves = (
        (iq, "I/Q imbalance", "iq_phase_deg", PHASES_DEG, SCENARIO),
        (phase_noise, "shared oscillator", "linewidth_hz", LINEWIDTHS_HZ, SCENARIO),
        (phase_noise, "separate oscillators", "linewidth_hz", LINEWIDTHS_HZ, SEPARATE),
        (dac, "DAC", "dac_bits", BITS, SCENARIO),
    )
    for index, (axes, label, key, values, base) in enumerate(curves):
        scenario = base.replace(sweep={f"hardware.{key}": values})
        runs = validate(scenario, workers=1).dataset
        compare_sinr(sheet, axes, index, label, values, runs, "cu_sinr")

    iq.set(title="I/Q imbalance", xlabel="Phase mismatch (degrees)", ylabel="CU SINR (dB)")
    phase_noise.set(title="Phase noise at 20 Msymbol/s", xlabel="Linewidth (Hz)", xscale="log")
    dac.set(title="DAC", xlabel="Resolution (bits)")
    sheet.legend(columns=4)
