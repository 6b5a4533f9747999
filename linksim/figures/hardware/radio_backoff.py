"""A Rapp amplifier against Gaussian noise of the same EVM, under the same design."""

from linksim import Scenario, validate
from linksim.figures.hardware.common import compare_sinr
from linksim.figures.sheet import Sheet

BACKOFFS = [0, 2, 4, 6, 8, 10, 12, 14, 16]
SCENARIO = Scenario(
    protocol="df",
    pbs_power_db=15,
    symbols=4000,
    sweep={"hardware.amplifier_backoff_db": BACKOFFS},
)
DRAWS = 30


def draw(sheet: Sheet) -> None:
    one_draw, at_cu, at_pu = panels = sheet.panels(3)
    for index, mode in enumerate(("fd", "hd")):
        label, scenario = f"{mode.upper()}-DF", SCENARIO.replace(mode=mode)
        runs = validate(scenario.replace(symbols=50_000), workers=1).dataset
        compare_sinr(sheet, one_draw, index, label, BACKOFFS, runs, "cu_sinr")
        runs = validate(scenario.replace({"channels.draws": DRAWS}), workers=1).dataset
        for axes, user in ((at_cu, "cu"), (at_pu, "pu")):
            quartiles = runs[f"{user}_sinr_model_error_db"].quantile([0.5, 0.25, 0.75], "draw")
            sheet.markers(axes, index, label, BACKOFFS, *quartiles.to_numpy())

    one_draw.set(title="One draw: Gaussian Δt (lines), amplifier (markers)", ylabel="CU SINR (dB)")
    at_pu.sharey(at_cu)
    for axes, user in ((at_cu, "CU"), (at_pu, "PU")):
        axes.axhline(0, color="0.4", linewidth=0.8)
        axes.set_title(f"{user}: median and quartiles of {DRAWS} draws")
        axes.set_ylabel("Model error of the SINR (dB)")
    for axes in panels:
        axes.set(xlabel="Amplifier back-off (dB)", xticks=BACKOFFS)
    sheet.legend()
