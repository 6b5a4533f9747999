"""The CU's rate against the CBS's power."""

from linksim.figures.paper.curves import cbs_power, schemes
from linksim.figures.paper.means import draw_cu_rates
from linksim.figures.sheet import Sheet


def draw(sheet: Sheet) -> None:
    curves = schemes("dpc", "best", "hybrid", "fd", "hd", "hd-same-rf")
    draw_cu_rates(sheet, cbs_power(0, 30), curves, columns=6)
