"""The CU's rate against ε², at a CBS power of 20 dB."""

from linksim.figures.paper.curves import NOISE_FACTOR, schemes
from linksim.figures.paper.means import draw_cu_rates
from linksim.figures.sheet import Sheet


def draw(sheet: Sheet) -> None:
    curves = schemes("dpc", "best", "hybrid", "fd", "hd", "hd-same-rf")
    draw_cu_rates(sheet, NOISE_FACTOR, curves, columns=6)
