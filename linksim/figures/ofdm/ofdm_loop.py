"""Each further D samples of prefix hold one more echo of a residual loop."""

from linksim.figures.ofdm.means import NOTE, PREFIX_LENGTH, PU_RATE, SCENARIO, Means
from linksim.figures.sheet import Sheet

DELAY = 8
GAINS = (0, 0.3, 0.6, 0.8)
PREFIXES = (0, 4, 8, 12, 16, 24, 32, 40, 48, 64)
SIMULATED_PREFIXES = (0, 16, 48)


def draw(sheet: Sheet) -> None:
    sinr, rate = sheet.panels(2)
    for index, gain in enumerate(GAINS):
        scenario = SCENARIO.replace({"channels.loop_gain": gain or None}, delay=DELAY)
        means = Means.along(scenario, "ofdm.prefix", PREFIXES, SIMULATED_PREFIXES)
        label = f"Loop gain {gain}" if gain else "No residual loop"
        means.draw(sheet, sinr, index, label, "pu_sinr")
        means.draw(sheet, rate, index, label, "pu_rate")
    sinr.set(title=f"A relay on samples, D = {DELAY}, flat links, PBS at 20 dB")
    sinr.set_ylabel("PU SINR that gives the mean rate (dB)")
    rate.set(title="The rate, which pays for the prefix", ylabel=PU_RATE, ylim=(0, None))
    for axes in (sinr, rate):
        axes.set(xlabel=PREFIX_LENGTH, xticks=range(0, 65, DELAY))
    sheet.legend(4, NOTE)
