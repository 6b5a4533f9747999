"""The rate region with AF, at a CBS power of 10 dB."""

from linksim.figures.paper.regions import draw_regions
from linksim.figures.sheet import Sheet


def draw(sheet: Sheet) -> None:
    draw_regions(sheet, "af")
