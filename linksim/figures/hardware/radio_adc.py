"""The ADC comes before the cancellation, so in FD the loop uses up its range."""

from dataclasses import replace

from linksim import Scenario, get_channels, validate
from linksim.figures.sheet import Sheet

BITS = {"fd": list(range(3, 13)), "hd": [3, 4, 5, 12]}
LOOP_SCALES_DB = [0, 20, 40]
# Without transmit noise or clipping, only the ADC's steps keep FD from cancelling perfectly.
SCENARIO = Scenario(
    protocol="df",
    pbs_power_db=20,
    cbs_power_db=30,
    symbols=2048,
    transmit_noise={"relative": 0},
)
HARDWARE = {"converter_backoff_db": 15}
DRAWS = 20


def draw(sheet: Sheet) -> None:
    panels = dict(zip(("cu", "pu"), sheet.panels(2), strict=True))
    drawn = SCENARIO.replace({"channels.draws": DRAWS})
    split = get_channels(drawn)
    curves = {
        f"FD, H scaled by {scale} dB": ("fd", replace(split, H=split.H * 10 ** (scale / 20)))
        for scale in LOOP_SCALES_DB
    }
    curves["HD, all 6 antennas"] = ("hd", get_channels(drawn.replace(mode="hd")))

    for index, (label, (mode, channels)) in enumerate(curves.items()):
        sweep = {"hardware.adc_bits": BITS[mode]}
        scenario = SCENARIO.replace(mode=mode, hardware=HARDWARE, sweep=sweep)
        runs = validate(scenario, channels=channels, workers=1).dataset
        for user, axes in panels.items():
            sheet.line(axes, index, label, BITS[mode], runs[f"{user}_rate"].mean("draw"))
            measured = runs[f"{user}_rate_measured"].mean("draw")
            sheet.markers(axes, index, label, BITS[mode], measured)

    for user, axes in panels.items():
        axes.set(xlabel="ADC resolution (bits)", xticks=BITS["fd"])
        axes.set(title=f"{user.upper()}, DF, {DRAWS} draws", ylabel="Mean rate (bpcu)")
    sheet.legend(columns=4)
