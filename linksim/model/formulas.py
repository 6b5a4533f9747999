"""Users' own formulas, in place of the solver's predictions."""

import math
import numbers
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from linksim.basics.arrays import Real
from linksim.errors import InputError, suggestion
from linksim.model import LINKS, Link
from linksim.model.batched import BatchedFunction, is_batched, name_of
from linksim.model.checks import subcarrier_column
from linksim.model.findings import PU_OUTAGE
from linksim.model.link_quantities import QUANTITIES, quantity

_ROUNDING = 1e-12
_IN_THE_LINK = {
    **{name: f"channels.{name}" for name in (*LINKS, "H_estimate")},
    **{name: f"design.{name}" for name in ("A", "w0", "wc", "v")},
    **{"P0": "pbs_power", "Pc": "cbs_power_limit", "Pt": "transmit_noise_power", "D": "delay"},
    **{"Nt": "channels.tx_antennas", "Nr": "channels.rx_antennas"},
}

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
Marked = TypeVar("Marked", bound=Callable[..., Any] | LowerBound | UpperBound)


def batched(function: Marked) -> Marked:
    """Marks a formula or a design function that takes many draws at once, on a first axis."""
    if isinstance(function, LowerBound | UpperBound):
        return cast(Marked, replace(function, formula=batched(function.formula)))
    if not callable(function):
        raise InputError(f"linksim.batched takes a function, not {function!r:.60}.")
    return cast(Marked, function if is_batched(function) else BatchedFunction(function))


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
        if name == PU_OUTAGE and name not in known:
            raise InputError(
                f"{name} is an average over the draws. Give it as averages={{{name!r}: f}}, where "
                "f takes the scenario."
            )
        if name not in known:
            raise InputError(f"No quantity is called {name!r}. {suggestion(str(name), known)}")
        if not callable(unwrap(entry)[0]):
            raise InputError(
                f"predictions[{name!r}] should be a function of one argument, the link."
            )


def evaluate(name: str, formula: Formula, links: Link) -> Real:
    """(draws,). With OFDM an SINR may be (draws, subcarriers)."""
    called, links = f"The formula for {name}, {name_of(formula)},", links.copy()
    subcarriers = links.scenario.ofdm.subcarriers if quantity(name).kind == "sinr" else None

    def call(link: Link) -> Any:
        try:
            return formula(link)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}{_hint(error)}"
            raise InputError(f"{called} raised {cause}") from error

    if is_batched(formula):
        return _of_all_draws(call(links), len(links.channels.h0), subcarriers, called)
    values = [_of_one_draw(call(link), subcarriers, called) for link in links.each_draw()]
    return np.array(np.broadcast_arrays(*values) if subcarriers else values)


def _hint(error: Exception) -> str:
    """Where the link keeps what a formula asked it for."""
    if not (isinstance(error, AttributeError) and isinstance(error.obj, Link) and error.name):
        return ""
    keys = {key: f"scenario.{key}" for key in type(error.obj.scenario).model_fields}
    path = (keys | _IN_THE_LINK).get(error.name)
    return f". Use link.{path}." if path else ". docs/api.md lists what a link has."


def _of_all_draws(values: Any, draws: int, subcarriers: int | None, called: str) -> Real:
    shapes = [(draws,), (draws, subcarriers)][: 2 if subcarriers else 1]
    try:
        values = np.ma.asarray(values)
    except ValueError:
        values = np.ma.asarray(None)
    if values.shape not in shapes:
        raise InputError(
            f"{called} is batched, so it should return an array of shape "
            f"{' or '.join(map(str, shapes))}, with a value for each draw, not {values.shape}."
        )
    return _real_numbers(values, called)


def _of_one_draw(value: Any, subcarriers: int | None, called: str) -> float | Real:
    if isinstance(value, float) and math.isfinite(value):
        return value
    if subcarriers and isinstance(value, np.ndarray | list) and np.ndim(value):
        if np.shape(value) != (subcarriers,):
            raise InputError(
                f"{called} should return one number, or one for each of the {subcarriers} "
                f"subcarriers, not an array of shape {np.shape(value)}."
            )
        return _real_numbers(np.asanyarray(value), called)
    return _real_number(value, called)


def _real_numbers(values: Any, called: str) -> Real:
    if values.dtype.kind in "fiuc" and not np.ma.is_masked(values):
        plain = np.asarray(values)
        if np.all(np.isfinite(plain) & (np.abs(plain.imag) <= _ROUNDING * np.abs(plain.real))):
            return np.array(plain.real, float)
    return np.reshape([_real_number(x, called) for x in values.ravel().tolist()], values.shape)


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
