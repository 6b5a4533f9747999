"""Compiling kernels with Numba, and caching them wherever there is room."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds, but no reordering: a sample must not depend on its place in a burst.
_EXACT = frozenset({"contract", "nsz"})


def kernel(function: Function, fastmath: frozenset[str] = _EXACT) -> Function:
    options = {"fastmath": set(fastmath), "error_model": "numpy"}
    try:
        # Numba turns to the user's cache folder if the package's is read-only.
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def summing_kernel(function: Function) -> Function:
    """A kernel that may add in any order, so that its sums vectorize."""
    return kernel(function, _EXACT | {"reassoc"})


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
