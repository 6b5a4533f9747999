"""A scenario's sweep: its axes, and the scenario at each of its points."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from linksim.basics import limits
from linksim.errors import InputError
from linksim.scenario import dotted
from linksim.scenario.messages import complaint

if TYPE_CHECKING:
    from linksim.scenario.keys import Scenario

OFF = "none"
"""As a swept value, it leaves the key out. TOML has no word for that."""

_POINTS_CHECKED_AT_ONCE = 500


def read_axes(sweep: Any) -> dict[str, list[Any]]:
    if sweep is None:
        return {}
    if not isinstance(sweep, Mapping):
        raise InputError("sweep should be a table of lists, such as cbs_power_db = [0, 10, 20].")
    axes = {}
    for key, values in dotted.flatten(sweep).items():
        if key in ("transmit_noise", "channels", "design", "hardware", "pilots", "ofdm"):
            raise InputError(f"sweep.{key} names a whole table. Sweep its keys, as '{key}.KEY'.")
        if key == "channels.draws" or key.startswith(("sweep", "channels.names")):
            raise InputError(f"{key} can't be swept. Set it outside [sweep].")
        listed = isinstance(values, Iterable) and not isinstance(values, str)
        values = itertools.islice(values, limits.SWEEP_POINTS + 1) if listed else []
        axes[key] = [OFF if x is None else x for x in values]
        if not axes[key]:
            raise InputError(f"sweep.{key} should be a list of values, such as [0, 10, 20].")
    return axes


def settle(scenario: Scenario) -> None:
    """Check a new scenario's sweep, and put its values in the form that their keys hold."""
    if (count := count_points(scenario)) > limits.SWEEP_POINTS:
        raise InputError(
            f"The sweep has {count:,} points, and the limit is {limits.SWEEP_POINTS:,}. "
            "Sweep fewer values."
        )
    first = {key: values[0] for key, values in scenario.sweep.items()}
    _point(scenario, scenario.to_dict(), first)
    for key, values in scenario.sweep.items():
        values[:] = _as_stored(type(scenario), key, values)
        if len(set(values)) < len(values):
            raise InputError(f"sweep.{key} has a value twice. List each value once.")
    list(representative_points(scenario))


def count_points(scenario: Scenario) -> int:
    return math.prod(len(values) for values in scenario.sweep.values())


def sweep_settings(scenario: Scenario) -> Iterator[dict[str, Any]]:
    """The swept keys' values at each point. The last key varies fastest."""
    for values in itertools.product(*scenario.sweep.values()):
        yield dict(zip(scenario.sweep, values, strict=True))


def sweep_points(scenario: Scenario) -> Iterator[Scenario]:
    """The scenario of each point, in the order of `sweep_settings`."""
    if not scenario.sweep:
        return iter([scenario])
    base = {**scenario.to_dict(), "sweep": {}}
    return (_point(scenario, base, at) for at in sweep_settings(scenario))


def representative_points(scenario: Scenario) -> Iterator[Scenario]:
    """The points to check before any work: all, or of a huge sweep, a spread and every file."""
    if count_points(scenario) <= _POINTS_CHECKED_AT_ONCE:
        yield from sweep_points(scenario)
        return
    base, first = scenario.to_dict(), next(sweep_settings(scenario))
    for key, values in scenario.sweep.items():
        step = 1 if key.endswith("file") else 1 + len(values) // _POINTS_CHECKED_AT_ONCE
        yield from (_point(scenario, base, {**first, key: value}) for value in values[::-step])


def _as_stored(model: Any, key: str, values: list[Any]) -> list[Any]:
    """Swept values as their key would hold them, so that "FD" is labelled "fd"."""
    table, _, name = key.rpartition(".")
    owner = model.model_fields[table].annotation if table else model
    field = owner.model_fields[name]
    kind: Any = field.rebuild_annotation()
    adapter = TypeAdapter(list[kind], config=ConfigDict(allow_inf_nan=False))
    may_be_off = field.default is None and not key.startswith("transmit_noise")
    try:
        stored = adapter.validate_python([None if may_be_off and _is_off(x) else x for x in values])
        return [OFF if value is None else value for value in stored]
    except ValidationError as error:
        raise InputError(f"sweep.{key} {complaint(error.errors()[0])}") from None


def _is_off(value: Any) -> bool:
    return isinstance(value, str) and value.lower() == OFF


def _point(scenario: Scenario, base: dict[str, Any], at: dict[str, Any]) -> Scenario:
    try:
        changes = {key: None if _is_off(value) else value for key, value in at.items()}
        return type(scenario)(**dotted.override({**base, "sweep": {}}, changes))
    except InputError as error:
        where = ", ".join(f"{key} = {value}" for key, value in at.items())
        raise InputError(f"In the sweep, at {where}: {error}") from None
