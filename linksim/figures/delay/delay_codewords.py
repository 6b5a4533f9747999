"""Longer codewords fail less often, but take more of the frame: there is a best D."""

import linksim
from linksim.figures.delay.curves import SYMBOLS, Curve, finely, octave_axis, octaves
from linksim.figures.sheet import Sheet
from linksim.results.style import COLOURS

SCENARIO = linksim.Scenario(protocol="df", decoder="codeword", symbols=SYMBOLS)
FRAMES = (256, 1024, 4096)
LONGEST = 256


def draw(sheet: Sheet) -> None:
    errors, delivered = sheet.panels(2)
    curve = Curve.sweep(SCENARIO.replace(symbols=3 * SYMBOLS), "delay", finely(64), octaves(64))
    curve.draw(sheet, errors, len(FRAMES), "Any frame", "block_error_rate")
    octave_axis(errors, "Codeword length D (symbols)")
    errors.set(title="Failures at the CBS", ylabel="Block error rate", yscale="log")

    for index, frame in enumerate(FRAMES):
        scenario = SCENARIO.replace(frame=frame)
        curve = Curve.sweep(scenario, "delay", _filling_lengths(frame), octaves(LONGEST))
        delays, rates = curve.predicted("delivered_rate")
        best = delays[rates.argmax()], rates.max()
        label = f"L = {frame:,}: best D = {best[0]}"
        curve.draw(sheet, delivered, index, label, "delivered_rate")
        delivered.plot(*best, marker="*", markersize=9, color=COLOURS[index])
    octave_axis(delivered, "Latency D (symbols)")
    delivered.set(title="Frames of L symbols; ★ is the best D", ylabel="Delivered PU rate (bpcu)")
    sheet.legend(4)


def _filling_lengths(frame: int) -> list[int]:
    """For each number of codewords in a frame, the longest that fit. Shorter ones only fail more.

    >>> _filling_lengths(12)
    [1, 2, 3, 4, 6, 12]
    """
    return [length for length in range(1, LONGEST + 1) if frame // length > frame // (length + 1)]
