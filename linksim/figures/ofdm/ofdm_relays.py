"""A relay on samples keeps the direct copy, but has one design. A relay on subcarriers has N."""

from typing import Any

from linksim.figures.ofdm.means import NOTE, PREFIX, SCENARIO, SUBCARRIERS, Means, three_taps
from linksim.figures.sheet import Sheet

STEPS_DB = range(-24, 1, 3)
RELAYS: dict[str, dict[str, Any]] = {
    "FD on samples, D = 4": {"delay": 4},
    "FD on subcarriers, D = N + C": {"ofdm.relay": "subcarriers", "delay": SUBCARRIERS + PREFIX},
    "HD on subcarriers": {"ofdm.relay": "subcarriers", "mode": "hd"},
}


def draw(sheet: Sheet) -> None:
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
