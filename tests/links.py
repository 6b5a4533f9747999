"""Made-up channels, and reading a run's record, for several test files."""

import numpy as np

LINKS = ("h0", "h0c", "hc0", "hc", "g", "H")


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def random_channels(seed, tx=4, rx=2, **scales):
    rng = np.random.default_rng(seed)
    shapes = {"h0": (), "h0c": (), "hc0": (tx,), "hc": (tx,), "g": (rx,), "H": (rx, tx)}
    scales = {"h0": 0.3, "h0c": 0.3} | scales
    return {name: scales.get(name, 1) * gaussian(rng, *shape) for name, shape in shapes.items()}


def from_pairs(pairs):
    return np.array(pairs) @ [1, 1j]


def only_run(result):
    (run,) = result.runs
    return run
