"""The CU's estimates of its symbols, before the decision."""

import numpy as np

from linksim import Scenario, validate
from linksim.figures.sheet import Sheet
from linksim.results.style import COLOURS

SCENARIO = Scenario(protocol="df", cbs_power_db=30, pbs_power_db=15, symbols=20_000)
CASES: dict[str, dict[str, object]] = {
    "16-QAM, Gaussian Δt": {"modulation": "16qam"},
    "16-QAM, 3 dB back-off": {"modulation": "16qam", "hardware.amplifier_backoff_db": 3},
    "16-QAM, 1 kHz linewidth": {"modulation": "16qam", "hardware.linewidth_hz": 1000},
}


def draw(sheet: Sheet) -> None:
    for axes, (title, keys) in zip(sheet.panels(len(CASES)), CASES.items(), strict=True):
        run = validate(SCENARIO.replace(keys), workers=1).dataset.squeeze()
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
