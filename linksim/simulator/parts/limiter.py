"""A ceiling on what is relayed. Only a loop that runs away gets there, and would overflow."""

import numpy as np

from linksim.basics.arrays import Complex, Flags, Real
from linksim.model import Link
from linksim.simulator.blocks import Stage, by_draw
from linksim.simulator.kernels.compiling import kernel

_CEILING = 1000
_RUNAWAY_POWER = 4
# A user's relay need not keep to the design's power.
_LEEWAY_FOR_USERS = 1e6


def limiter(link: Link, with_users_parts: bool) -> Stage:
    ceilings = _CEILING * np.sqrt(np.ravel(_usual_power(link, with_users_parts)))
    return lambda u: by_draw(_clip, u, ceilings)


def ran_away(link: Link, measured_power: Real, with_users_parts: bool = False) -> Flags:
    """Whether saturated hardware has broken the cancellation, so that the loop latched up."""
    return np.greater(measured_power, _RUNAWAY_POWER * _usual_power(link, with_users_parts))


def _usual_power(link: Link, with_users_parts: bool) -> Real:
    power = np.asarray(link.design.power)
    return (
        _LEEWAY_FOR_USERS * np.maximum(power, link.cbs_power_limit) if with_users_parts else power
    )


@kernel
def _clip(u: Complex, out: Complex, ceilings: Real) -> None:
    for row in range(len(u)):
        for draw in range(u.shape[1]):
            top = ceilings[draw]
            for j in range(u.shape[2]):
                x = u[row, draw, j]
                out[row, draw, j] = complex(
                    min(max(x.real, -top), top), min(max(x.imag, -top), top)
                )
