"""Users' own formulas, in place of the solver's predictions."""

import copy
import math
import numbers
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from linksim.basics.arrays import Real
from linksim.errors import InputError, suggestion
from linksim.model import Link
from linksim.model.quantities import QUANTITIES, quantity, subcarrier_column

_ROUNDING = 1e-12

Formula: TypeAlias = Callable[[Link], Any]
"""Takes the link of one draw and returns a real number, linear and not in dB."""


@dataclass(frozen=True)
class LowerBound:
    """Declares that a formula is at most the true value. Its check is one-sided."""

    formula: Formula


@dataclass(frozen=True)
class UpperBound:
    """Declares that a formula is at least the true value. Its check is one-sided."""

    formula: Formula


Predictions: TypeAlias = Mapping[str, Formula | LowerBound | UpperBound]


def unwrap(entry: Formula | LowerBound | UpperBound) -> tuple[Formula, str]:
    """The function, and which bound it is, if any."""
    if isinstance(entry, LowerBound | UpperBound):
        return entry.formula, "lower" if isinstance(entry, LowerBound) else "upper"
    return entry, ""


def refuse_malformed(predictions: Predictions, meters: Collection[str]) -> None:
    known = [*QUANTITIES, *meters]
    known += [subcarrier_column(name) for name in known if quantity(name).kind == "sinr"]
    if not isinstance(predictions, Mapping):
        raise InputError("predictions should be a dict, such as {'cu_sinr': my_formula}.")
    for name, entry in predictions.items():
        if name not in known:
            raise InputError(f"No quantity is called {name!r}. {suggestion(str(name), known)}")
        if not callable(unwrap(entry)[0]):
            raise InputError(
                f"predictions[{name!r}] should be a function of one argument, the link."
            )


def evaluate(name: str, formula: Formula, links: Link) -> Real:
    """(draws,). With OFDM an SINR may be (draws, subcarriers)."""
    # Copies, so that a formula that works in place can't change what is simulated.
    channels, design = copy.deepcopy((links.channels, links.design))
    copies = replace(links, channels=channels, design=design)
    values = [_value(name, formula, copies[draw]) for draw in range(len(channels.h0))]
    return np.array(np.broadcast_arrays(*values) if links.scenario.ofdm.subcarriers else values)


def _value(name: str, formula: Formula, link: Link) -> float | Real:
    called = f"The formula for {name}, {getattr(formula, '__name__', type(formula).__name__)},"
    try:
        value = formula(link)
    except Exception as error:
        raise InputError(f"{called} raised {type(error).__name__}: {error}") from error
    subcarriers = link.scenario.ofdm.subcarriers if quantity(name).kind == "sinr" else None
    if subcarriers and isinstance(value, np.ndarray | list) and np.ndim(value):
        if np.shape(value) != (subcarriers,):
            raise InputError(
                f"{called} should return one number, or one for each of the {subcarriers} "
                f"subcarriers, not an array of shape {np.shape(value)}."
            )
        return np.array([_real_number(each, called) for each in value])
    return _real_number(value, called)


def _real_number(value: Any, called: str) -> float:
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, complex) and abs(value.imag) <= _ROUNDING * abs(value.real):
        value = value.real  # as x'x is
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    advice = " Take abs(...) ** 2 or .real." if isinstance(value, complex) else ""
    shown = (
        f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else f"{value!r:.60}"
    )
    raise InputError(f"{called} should return a real number, not {shown}.{advice}")
