"""The one kernel behind every channel, beam, combiner and filter."""

from linksim.basics.arrays import Complex
from linksim.simulator.kernels.compiling import inlined, kernel
from linksim.simulator.kernels.vectors import add_scaled, add_turned, as_doubles, load, store, zeros


@kernel
def mix(gains: Complex, x: Complex, base: Complex, out: Complex) -> None:
    """out[i] = base[i] + gains·x[i : i + taps], on each lane with the gains of its draw.

    Signals are C-contiguous (slots, antennas, lanes), and x starts taps - 1 slots before the
    others. `gains` is (draws, outputs, taps, inputs), oldest tap first. `base` is empty for 0.
    """
    slots, draws, lanes = len(out), len(gains), out.shape[2]
    each = lanes // draws
    for slot in range(slots):
        for draw in range(draws):
            lane, end = draw * each, (draw + 1) * each
            while lane + 8 <= end:
                _mix_pack(gains, x, base, out, slot, draw, lane, 8)
                lane += 8
            while lane + 2 <= end:
                _mix_pack(gains, x, base, out, slot, draw, lane, 2)
                lane += 2
            while lane < end:
                _mix_pack(gains, x, base, out, slot, draw, lane, 1)
                lane += 1


@inlined
def _mix_pack(
    gains: Complex,
    x: Complex,
    base: Complex,
    out: Complex,
    slot: int,
    draw: int,
    lane: int,
    width: int,
) -> None:
    _, outputs, lanes = out.shape
    terms, parts = gains.shape[2] * gains.shape[3], as_doubles(gains)
    for m in range(outputs):
        target, gain = (slot * outputs + m) * lanes + lane, 2 * (draw * outputs + m) * terms
        by_real = load(base, target, width) if len(base) else zeros(width)
        by_imaginary = zeros(width)
        for k in range(terms):
            samples = load(x, (slot * x.shape[1] + k) * lanes + lane, width)
            by_real = add_scaled(by_real, parts[gain + 2 * k], samples)
            by_imaginary = add_scaled(by_imaginary, parts[gain + 2 * k + 1], samples)
        store(out, target, add_turned(by_real, by_imaginary))
