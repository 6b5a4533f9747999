"""Running sums, and the one jackknife."""

import numpy as np
import pytest

from linksim.statistics.jackknife import bias_of_a_tie, jackknife
from linksim.statistics.sums import Ledger, added, total


def test_a_sum_is_the_same_to_the_bit_in_any_pieces_and_any_order():
    rng = np.random.default_rng(0)
    values = rng.lognormal(sigma=5, size=1000)
    totals = set()
    for size in (1, 8, 256, 1024):
        ledger = Ledger({})
        for first in rng.permutation(range(0, 1000, size)).tolist():
            piece = slice(first, first + size)
            ledger.add(range(1000)[piece], {"x": total(values[piece]), "first": str(first)})
        assert ledger.gaps(1000) == []
        totals.add((ledger.total()["x"], ledger.total()["first"]))
    assert [*totals] == [(pytest.approx(values.sum()), "0")]


def test_a_sum_of_0_that_only_one_record_has_is_kept():
    assert added({"events": 0.0}, {}) == added({}, {"events": 0.0}) == {"events": 0.0}


@pytest.mark.parametrize(
    ("sizes", "unequal"), [([5] * 8, False), ([1, 2, 3, 30, 1, 1, 2, 0], True)]
)
def test_the_jackknife_takes_off_a_bias_of_order_one_over_n(sizes, unequal):
    """The squared mean of n standard normals is too high by 1/n, the variance of their mean."""
    rng = np.random.default_rng(1)
    runs, n = 200_000, sum(sizes)
    counts = np.broadcast_to(np.array(sizes, float), (runs, len(sizes)))
    sums = np.stack([counts, np.sqrt(counts) * rng.standard_normal(counts.shape)], axis=-1)
    square = jackknife(lambda x: (x[..., 1] / x[..., 0]) ** 2, sums, unequal)
    assert square.value.mean() == pytest.approx(1 / n, rel=0.02)
    assert (square.value - square.bias).mean() == pytest.approx(0, abs=0.02 / n)
    mean = jackknife(lambda x: x[..., 1] / x[..., 0], sums, unequal)
    assert (mean.standard_error**2).mean() == pytest.approx(1 / n, rel=0.02)


def test_the_bias_of_a_tie_bounds_that_of_the_smaller_estimate():
    smaller = np.random.default_rng(2).standard_normal((2, 100_000)).min(axis=0)
    assert 0.9 < -smaller.mean() / bias_of_a_tie(0, np.ones(1)).item() < 1
    assert bias_of_a_tie(5, np.ones(1)) == 0
