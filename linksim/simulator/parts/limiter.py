"""A ceiling on what is relayed. Only a loop that runs away gets there, and would overflow."""

import numpy as np

from linksim.basics.arrays import Complex, Flags, Real
from linksim.model import Link
from linksim.simulator.kernels.compiling import kernel
from linksim.simulator.steps import Given, Step, Steps

_CEILING = 1000
_RUNAWAY_POWER = 4
# A user's relay need not keep to the design's power.
_LEEWAY_FOR_USERS = 1e6


def limiter(link: Link, with_users_parts: bool) -> Steps:
    ceilings = _CEILING * np.sqrt(np.ravel(_usual_power(link, with_users_parts)))
    return Steps.of(Step(clip, ceilings))


def ran_away(link: Link, measured_power: Real, with_users_parts: bool = False) -> Flags:
    """Whether saturated hardware has broken the cancellation, so that the loop latched up."""
    return np.greater(measured_power, _RUNAWAY_POWER * _usual_power(link, with_users_parts))


def _usual_power(link: Link, with_users_parts: bool) -> Real:
    power = np.asarray(link.design.power)
    return (
        _LEEWAY_FOR_USERS * np.maximum(power, link.cbs_power_limit) if with_users_parts else power
    )


@kernel
def clip(x: Complex, out: Complex, given: Given) -> None:
    for slot in range(len(x)):
        for k in range(x.shape[1]):
            for j in range(x.shape[2]):
                u, top = x[slot, k, j], given.numbers[0, j]
                out[slot, k, j] = complex(min(max(u.real, -top), top), min(max(u.imag, -top), top))
