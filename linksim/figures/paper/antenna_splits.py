"""The CU's rate in FD for four ways to split six antennas between sending and listening."""

from linksim.figures.paper.curves import Curve, cbs_power
from linksim.figures.paper.means import draw_cu_rates
from linksim.figures.sheet import Sheet

# (4, 2) is the FD of the other figures. The rest have styles that no scheme has.
_STYLES = {(5, 1): 9, (4, 2): 0, (3, 3): 10, (2, 4): 12}


def draw(sheet: Sheet) -> None:
    curves = [
        Curve(
            style,
            f"FD, $N_t$ = {tx}, $N_r$ = {rx}",
            {"channels.tx_antennas": tx, "channels.rx_antennas": rx},
        )
        for (tx, rx), style in _STYLES.items()
    ]
    draw_cu_rates(sheet, cbs_power(0, 40), curves, columns=4)
