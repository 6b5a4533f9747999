"""The CU's error rates with the interference off, where the exact expressions hold."""

from typing import Any

import numpy as np

from linksim import Scenario, solve, validate
from linksim.basics.arrays import to_db
from linksim.figures.sheet import Sheet

SIMULATED_SNRS_DB = {
    "bpsk": [0, 3, 6, 9],
    "qpsk": [0, 3, 6, 9, 12],
    "16qam": [4, 7, 10, 13, 16, 19],
    "64qam": [10, 13, 16, 19, 22, 25],
    "256qam": [16, 19, 22, 25, 28, 31],
}
# The PU asks for nothing, so the CU's SNR is the CBS's power: half of cbs_power_db in FD.
CHANNELS: dict[str, Any] = {"h0": 1, "h0c": 0, "hc0": [0], "hc": [2**0.5], "g": [1], "H": [[0]]}
SCENARIO = Scenario(pu_target_rate=0, transmit_noise={"relative": 0}, symbols=400_000)


def draw(sheet: Sheet) -> None:
    panels = dict(zip(("ser", "ber"), sheet.panels(2, sharey=True), strict=True))
    for index, (modulation, snrs) in enumerate(SIMULATED_SNRS_DB.items()):
        label = modulation.upper().replace("QAM", "-QAM")
        scenario = SCENARIO.replace(modulation=modulation, sweep={"cbs_power_db": snrs})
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
