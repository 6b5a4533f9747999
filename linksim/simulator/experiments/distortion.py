"""Measuring what modelled hardware adds to the signals."""

from typing import NamedTuple

import numpy as np

from linksim.basics.arrays import Complex, Real, ratio, squared
from linksim.basics.columns import Columns, gather
from linksim.simulator.blocks import Signals, planes, unchanged
from linksim.simulator.kernels.compiling import kernel
from linksim.simulator.lanes import LanePlan
from linksim.simulator.parts.converters import adc
from linksim.simulator.planning import side_by_side
from linksim.simulator.schedule import Slots
from linksim.simulator.setup import Setup
from linksim.simulator.simulation import Simulation
from linksim.simulator.streams import Purpose


class Distortion(NamedTuple):
    """Mean powers (linear) on one antenna, for each draw."""

    output: Real
    output_error: Real
    """Of t/G - u, where G is the antenna's mean gain: the error of an EVM."""
    inputs: Real
    """(draws, Nr)"""
    adc_errors: Real


def measure_distortion(setup: Setup, symbols: int) -> Distortion:
    setup = setup.changed(burst=None, lanes=None, warm_up=0)
    runs = ((rows, _run(setup[rows], layout)) for rows, layout in side_by_side(setup, symbols))
    return Distortion(**gather(len(setup), runs))


def _run(setup: Setup, layout: LanePlan) -> Columns:
    link, network = setup.link, Simulation(setup, layout, Purpose.CALIBRATION)
    sending, hearing = _Comparison(len(setup)), _Comparison(len(setup))
    # A converter of its own shows the ADC's error apart from what else the receiver does.
    digitize = adc(link, network.parts.rng) if link.scenario.hardware.adc_bits else unchanged

    def compare(slots: Slots, signals: Signals) -> None:
        sending.add(signals["u"][slots.served], signals["t"][slots.served])
        if slots.pbs_sends is None:
            hearing.add(signals["r"][slots.heard], digitize(signals["r"])[slots.heard])
        elif len(r := signals["r"][slots.pbs_sends]):
            settled = np.asarray(slots.heard)[slots.pbs_sends]
            hearing.add(r[settled], digitize(r)[settled])

    network.run([compare])
    (output, error, shift), (inputs, adc_errors, _) = sending.means(), hearing.means()
    gain = 1 + shift * ratio(1.0, output)
    unexplained = ratio((error - ratio(squared(shift), output)).clip(0), squared(gain))
    means = (x.mean(axis=1) for x in (output, unexplained))
    return dict(zip(Distortion._fields, (*means, inputs, adc_errors), strict=True))


class _Comparison:
    def __init__(self, draws: int) -> None:
        self._draws, self._slots, self._sums = draws, 0, np.empty((4, 0, 0))

    def add(self, meant: Complex, got: Complex) -> None:
        if not self._slots:
            self._sums = np.zeros((4, meant.shape[2], meant.shape[1]))
        self._slots += len(meant)
        _compare(planes(meant), planes(got), self._sums)

    def means(self) -> tuple[Real, Real, Complex]:
        """Of |x|², |y - x|² and x*·(y - x), each (draws, antennas)."""
        by_draw = self._sums.reshape(4, self._sums.shape[1], self._draws, -1).mean(axis=-1)
        power, error, real, imaginary = by_draw.swapaxes(1, 2) / self._slots
        return power, error, real + 1j * imaginary


@kernel
def _compare(meant: Complex, got: Complex, sums: Real) -> None:
    for slot in range(len(meant)):
        for k in range(meant.shape[1]):
            for j in range(meant.shape[2]):
                x, error = meant[slot, k, j], got[slot, k, j] - meant[slot, k, j]
                product = x.conjugate() * error
                sums[0, k, j] += x.real**2 + x.imag**2
                sums[1, k, j] += error.real**2 + error.imag**2
                sums[2, k, j] += product.real
                sums[3, k, j] += product.imag
