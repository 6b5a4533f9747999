"""Users' closed forms: functions of a sweep point."""

import math
import numbers
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from linksim.errors import InputError, suggestion
from linksim.model.findings import PU_OUTAGE
from linksim.model.formulas import LowerBound, UpperBound, unwrap
from linksim.model.link_quantities import QUANTITIES
from linksim.scenario import Scenario

Averages: TypeAlias = Mapping[str, Callable[[Scenario], Any] | LowerBound | UpperBound]


class Stated(NamedTuple):
    value: float = math.nan
    bound: str = ""


def refuse_malformed_averages(averages: Averages, meters: Collection[str]) -> None:
    known = [PU_OUTAGE, *QUANTITIES, *meters]
    if not isinstance(averages, Mapping):
        raise InputError("averages should be a dict, such as {'pu_outage': my_formula}.")
    for name, entry in averages.items():
        if name not in known:
            raise InputError(f"No average is called {name!r}. {suggestion(str(name), known)}")
        if not callable(unwrap(entry)[0]):  # type: ignore[arg-type]
            raise InputError(
                f"averages[{name!r}] should be a function of one argument, the scenario."
            )


def evaluate(averages: Averages, point: Scenario) -> dict[str, Stated]:
    found = {}
    for name, entry in averages.items():
        formula, bound = unwrap(entry)  # type: ignore[arg-type]
        found[name] = Stated(_value(name, formula, point), bound)
    return found


def _value(name: str, formula: Callable[[Any], Any], point: Scenario) -> float:
    label = getattr(formula, "__name__", type(formula).__name__)
    called = f"The formula for the average {name}, {label},"
    try:
        value = formula(point)
    except Exception as error:
        raise InputError(
            f"{called} raised {type(error).__name__}: {error}. Its argument is the Scenario of "
            "one sweep point."
        ) from error
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    raise InputError(f"{called} should return one real number, not {value!r:.60}.")
