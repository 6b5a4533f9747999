"""Errors that name the remedy for what a newcomer from MATLAB types first."""

import pytest

import linksim
from linksim import InputError, Scenario


@pytest.mark.parametrize("keys", [{"delay": "500 ns"}, {"delay_ns": 500}])
def test_a_delay_in_ns_is_told_its_unit(keys):
    with pytest.raises(InputError, match="counts samples"):
        Scenario(**keys)


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        (lambda link: abs(link.channels.h0) ^ 2, r"A power is \*\*"),
        (lambda link: link.pbs_power ^ 2, r"A power is \*\*"),
        (lambda link: link.channels.hc * link.design.A, "A matrix product is @"),
    ],
)
def test_matlabs_operators_in_a_formula(formula, remedy):
    with pytest.raises(InputError, match=remedy):
        linksim.solve(predictions={"cu_sinr": formula})
