"""Meters of a mean: of any real number, and of a signal's power."""

from typing import Any

import numpy as np

from linksim.basics.arrays import Complex, Indices, Real, ratio
from linksim.model.measurement import Reading
from linksim.simulator.blocks import planes
from linksim.simulator.kernels.compiling import inlined, kernel
from linksim.simulator.kernels.vectors import add_products, load, store
from linksim.simulator.meters.batches import Batches, RunningSums, visit


class MeanMeter:
    def __init__(self, batches: Batches, rows: int) -> None:
        self.running = RunningSums(batches, rows, 1)

    def add(self, values: np.ndarray) -> None:
        """(slots, lanes)"""
        self.running.add(_add_values, np.ascontiguousarray(values, np.float64))

    def add_power(self, block: Complex) -> None:
        """Of all antennas together."""
        self.running.add(_add_powers, planes(block))

    def mean(self) -> Real:
        return mean(self.running.by_batch().sum(axis=1))

    def reading(self, samples_per_trial: float = 1) -> Reading:
        return Reading(mean, self.running.by_batch() / samples_per_trial)


def mean(sums: Real) -> Real:
    return ratio(sums[..., 1], sums[..., 0])


@kernel
def _add_values(values: Real, plan: Indices, position: int, visits: Indices, sums: Complex) -> None:
    rows, _, _, width = sums.shape
    alike = stretch = lanes = 0
    for slot in range(len(values)):
        if not alike:
            alike, stretch, lanes = visit(plan, position + slot, len(values) - slot, visits)
        alike -= 1
        for row in range(rows):
            total, x = sums[row, stretch, 0], values[slot, row * plan[0] :]
            for first in range(0, lanes, width):
                part = x[first : min(first + width, lanes)]
                for j in range(len(part)):
                    total[j] += part[j]


@kernel
def _add_powers(x: Complex, plan: Indices, position: int, visits: Indices, sums: Complex) -> None:
    (rows, time_batches, _, width), antennas = sums.shape, x.shape[1]
    alike = stretch = lanes = 0
    for slot in range(len(x)):
        if not alike:
            alike, stretch, lanes = visit(plan, position + slot, len(x) - slot, visits)
        alike -= 1
        for antenna in range(antennas):
            for row in range(rows):
                start = ((slot * antennas + antenna) * rows + row) * plan[0]
                totals = (row * time_batches + stretch) * width
                for first in range(0, lanes, width):
                    count = min(width, lanes - first)
                    for j in range(0, count - 3, 4):
                        _add_squares(load(x, start + first + j, 4), sums, totals + j, 4)
                    for j in range(count & -4, count):
                        _add_squares(load(x, start + first + j, 1), sums, totals + j, 1)


@inlined
def _add_squares(samples: Any, sums: Complex, total: int, pack: int) -> None:
    store(sums, total, add_products(load(sums, total, pack), samples, samples))
