"""The CU's rate with a transmit noise that is fixed, and with one that grows with the power."""

from linksim.figures.paper.curves import cbs_power, schemes
from linksim.figures.paper.means import draw_cu_rates
from linksim.figures.sheet import Sheet

# The paper states no value. This is the scalable noise of HD at 20 dB.
_FIXED_POWER = 0.01
_OTHER_DASHES = 32


def draw(sheet: Sheet) -> None:
    fixed = {"transmit_noise.power": _FIXED_POWER}
    curves = [
        variant
        for scheme in schemes("dpc", "fd", "hd")
        for variant in (
            scheme.variant("scalable noise", {}),
            scheme.variant(f"fixed $P_t$ = {_FIXED_POWER}", fixed, scheme.style + _OTHER_DASHES),
        )
    ]
    draw_cu_rates(sheet, cbs_power(0, 48, step_db=4), curves, columns=3)
