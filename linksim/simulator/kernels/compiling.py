"""Compiling kernels with Numba."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core import event

from linksim.simulator.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# No fast mathematics: a sample must not depend on whether a vector or a scalar instruction made
# it. Kernels allocate nothing, so they need no reference counts.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    compiled = numba.njit(**_OPTIONS)(function)
    # Numba tries the package's folder, then the user's. With neither, every process compiles.
    with suppress(RuntimeError):
        compiled._cache = KernelCache(function)
    return compiled


def inlined(function: Function) -> Function:
    """A function that only kernels call."""
    return numba.njit(inline="always", **_OPTIONS)(function)


class _FirstRunNotice(event.Listener):  # type: ignore[misc]
    told = False

    def on_start(self, started: Any) -> None:
        if not self.told and started.data["dispatcher"].__module__.startswith("linksim."):
            self.told = True
            logging.getLogger("linksim").warning(
                "Compiling kernels for this link. It takes some seconds, and they are kept."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _FirstRunNotice())
