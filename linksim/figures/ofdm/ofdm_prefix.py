"""A prefix of D samples ends the leakage, but costs the share C/(N + C) of the time."""

from linksim.figures.ofdm.means import NOTE, PREFIX_LENGTH, PU_RATE, SCENARIO, Means
from linksim.figures.sheet import Sheet

PREFIXES = (0, 2, *range(4, 41, 4))
SIMULATED_PREFIXES_BY_DELAY = {4: (4, 20), 8: (8, 28), 16: (0, 16), 32: (12, 32)}


def draw(sheet: Sheet) -> None:
    for axes, power_db in zip(sheet.panels(2, sharey=True), (10, 20), strict=True):
        for index, (delay, simulated) in enumerate(SIMULATED_PREFIXES_BY_DELAY.items()):
            scenario = SCENARIO.replace(pbs_power_db=power_db, delay=delay)
            means = Means.along(scenario, "ofdm.prefix", PREFIXES, simulated)
            means.draw(sheet, axes, index, f"D = {delay}", "pu_rate")
        axes.set(title=f"A relay on samples, flat links, PBS at {power_db} dB")
        axes.set(xlabel=PREFIX_LENGTH, ylabel=PU_RATE, xticks=range(0, 41, 8))
    sheet.legend(4, NOTE)
