"""The closed forms of the paper's Section IV, corrected. All assume ZF, DF and scalable noise.

Arguments are linear and broadcast against each other:

    rho2      ρ² = |hc'hc0|² / (‖hc‖²‖hc0‖²)
    epsilon2  ε²
    r0        the PU's target rate, in bpcu
    pu_snr    P·‖hc0‖², and cu_snr, P·‖hc‖², at the power P that the CBS sends with
    mode      "fd" or "hd"
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from linksim.basics.arrays import Level, Real
from linksim.errors import InputError

Formula = TypeVar("Formula", bound=Callable[..., Any])


def _checked(formula: Formula) -> Formula:
    """Numbers become arrays, and are refused outside their range. A limit may be infinite."""

    @functools.wraps(formula)
    def call(*args: Any, **keywords: Any) -> Any:
        given = inspect.signature(formula).bind(*args, **keywords).arguments
        with np.errstate(divide="ignore", invalid="ignore"):
            result = formula(
                **{k: str(x).lower() if k == "mode" else _in_range(k, x) for k, x in given.items()}
            )
        if np.isnan(result).any():
            raise InputError(f"{formula.__name__} is undefined here. Keep its arguments above 0.")
        return result

    return cast(Formula, call)


def _in_range(name: str, value: Any) -> Real:
    array, most = np.asarray(value), 1 if name.startswith("rho2") else np.inf
    if array.dtype.kind not in "fiu" or not np.all((array >= 0) & (array <= most)):
        raise InputError(f"{name} should be real, linear and from 0 to {most}, not {value}.")
    return array.astype(float)


@_checked
def zero_forcing_rate(
    mode: str, rho2: Level, epsilon2: Level, r0: Level, pu_snr: Level, cu_snr: Level
) -> Real:
    """The CU's rate in bpcu without the PBS's links to the users: (41) in HD, (44) in FD."""
    spare = 1 - rho2 - _target(mode, r0) * (epsilon2 + 1 / pu_snr)
    return np.log2(1 + np.maximum(spare, 0) / (epsilon2 + 1 / cu_snr)) / _phases(mode)


@_checked
def same_rf_rates(
    rho2: Level, epsilon2: Level, r0: Level, pu_snr: Level, cu_snr: Level, fd_cap: Level = 1.0
) -> tuple[Real, Real]:
    """The CU's rates in HD and FD on the same antennas, (45). The SNRs are at HD's power.

    FD uses half of that power, or the fraction `fd_cap` of that half if (31) allows no more.
    """
    fd_share = np.minimum(fd_cap, 1) / 2
    return (
        zero_forcing_rate("hd", rho2, epsilon2, r0, pu_snr, cu_snr),
        zero_forcing_rate("fd", rho2, epsilon2, r0, fd_share * pu_snr, fd_share * cu_snr),
    )


@_checked
def tolerable_noise(mode: str, rho2: Level, r0: Level, pu_snr: Level) -> Real:
    """The ε² at which the CU's rate reaches 0, (46)."""
    return (1 - rho2) / _target(mode, r0) - 1 / pu_snr


@_checked
def tolerable_noise_advantage(rho2: Level, r0: Level, pu_snr: Level) -> tuple[Real, Real]:
    """How much more ε² FD tolerates than HD, absolute and relative, (47). SNR at HD's power."""
    half_duplex = tolerable_noise("hd", rho2, r0, pu_snr)
    difference = tolerable_noise("fd", rho2, r0, pu_snr / 2) - half_duplex
    return difference, difference / half_duplex


@_checked
def high_power_rate(mode: str, rho2: Level, epsilon2: Level, r0: Level) -> Real:
    """The CU's rate in bpcu as the CBS's power grows: (48) in HD, (49) in FD.

    >>> float(high_power_rate("fd", rho2=0.0, epsilon2=0.1, r0=2))
    3.0
    """
    return zero_forcing_rate(mode, rho2, epsilon2, r0, np.inf, np.inf)


@_checked
def high_power_tolerable_noise(mode: str, rho2: Level, r0: Level) -> Real:
    """The ε² at which `high_power_rate` reaches 0, (50)."""
    return tolerable_noise(mode, rho2, r0, np.inf)


@_checked
def fd_correlation_limit(rho2_hd: Level, r0: Level) -> Real:
    """The largest ρ² in FD at which FD still tolerates as much ε² as HD at high power, (51)."""
    return 1 - (1 - rho2_hd) * _target("fd", r0) / _target("hd", r0)


def _phases(mode: str) -> int:
    if mode not in ("fd", "hd"):
        raise InputError(f"mode should be 'fd' or 'hd', not {mode!r}.")
    return 2 if mode == "hd" else 1


def _target(mode: str, r0: Level) -> Real:
    return np.exp2(_phases(mode) * r0) - 1
