"""The search for a rare event, on margins whose probabilities are known exactly."""

from functools import reduce

import numpy as np
import pytest
from scipy import special, stats

from linksim.statistics.rare_events import SearchSums, search
from linksim.statistics.sums import added


def searched(sizes, margin, seed=0):
    blocks = np.repeat(np.arange(len(sizes)), sizes)
    return search(lambda z: margin(z)[:, None], blocks, np.random.default_rng(seed))


def power(z):
    return (abs(z) ** 2).sum(axis=1)


def zero_forced(z):
    """The power of the first two elements, off the direction of the next two. It is exponential."""
    return abs(z[:, 0] * z[:, 3] - z[:, 1] * z[:, 2]) ** 2 / power(z[:, 2:4])


EVENTS = {
    "angle": ([2, 2], lambda z: zero_forced(z) / 1e-5 - 1, 1e-5),
    "strong": ([1, 2], lambda z: 16 - power(z[:, :1]), np.exp(-16)),
    "shifted": ([1], lambda z: power(z + 2) / 1e-4 - 1, stats.ncx2.cdf(2e-4, 2, 8)),
    "hidden angle": (
        [2, 2, 4],
        lambda z: np.minimum(zero_forced(z) / 3e-6, power(z[:, 4:]) / 0.08) - 1,
        3e-6 + special.gammainc(4, 0.08),
    ),
}


@pytest.mark.parametrize("name", EVENTS)
def test_the_interval_holds_the_probability_and_not_half_of_it(name):
    sizes, margin, exact = EVENTS[name]
    sums = reduce(added, (SearchSums.of(searched(sizes, margin, seed)) for seed in range(3)))
    low, high = sums.interval(1e-3)
    assert exact / 2 < low < exact < high < 2 * exact


def test_an_event_that_is_all_but_certain_is_found_by_its_complement():
    low, high = SearchSums.of(searched([2], lambda z: power(z[:, :1]) - 20)).interval(1e-3)
    assert np.exp(-20) / 2 < 1 - high < np.exp(-20) < 1 - low < 2 * np.exp(-20)


@pytest.mark.parametrize(
    "margin", [lambda z: np.where(power(z) < 1e-6, -1.0, 1e-9), lambda z: 1 + power(z)]
)
def test_a_margin_that_is_flat_or_never_negative_gives_no_estimate(margin):
    assert searched([1], margin) is None


def test_the_examples_are_in_the_event():
    sizes, margin, _ = EVENTS["angle"]
    assert (margin(searched(sizes, margin).examples) < 0).all()
