"""The axes of a sweep, as they were typed. An axis is one key, or several joined by +."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from linksim.basics import limits
from linksim.errors import InputError
from linksim.scenario import dotted
from linksim.scenario.keys import Keys
from linksim.scenario.messages import all_fields, complaint, is_table
from linksim.scenario.values import OFF, means_off, numbers_in_range

_FIXED = ("channels.draws", "channels.max_draws", "keep_runs")
_LISTS = ("profile_db", "_ports")


def read_axes(sweep: Any) -> dict[str, list[Any]]:
    if sweep is None:
        return {}
    if not isinstance(sweep, Mapping):
        raise InputError("sweep should be a table of lists, such as cbs_power_db = [0, 10, 20].")
    axes: dict[str, list[Any]] = {}
    swept: list[str] = []
    for typed, values in dotted.flatten(sweep).items():
        keys = dotted.keys_of(typed)
        for key in keys:
            _refuse_unsweepable(key, swept)
            swept.append(key)
        axis = "+".join(keys)
        axes[axis] = _listed(axis, values)
    return axes


def as_stored(axis: str, values: list[Any]) -> list[Any]:
    """Swept values as their keys would hold them, so that "FD" is labelled "fd"."""
    stored, *_ = [_as_held(key, values) for key in dotted.keys_of(axis)]
    if len(set(stored)) < len(stored):
        raise InputError(f"sweep.{axis} has a value twice. List each value once.")
    return stored


def _refuse_unsweepable(key: str, swept: list[str]) -> None:
    field = all_fields(Keys).get(key)
    if field and is_table(field):
        raise InputError(f"sweep.{key} names a whole table. Sweep its keys, as '{key}.KEY'.")
    if key in _FIXED or key.endswith(_LISTS) or key.startswith(("sweep", "channels.names")):
        raise InputError(f"{key} can't be swept. Set it outside [sweep].")
    if not key:
        raise InputError("A sweep joins keys with +, as in 'pbs_power_db+cbs_power_db'.")
    if key in swept:
        raise InputError(f"{key} is swept twice. Keep it on one axis of the sweep.")


def _listed(axis: str, values: Any) -> list[Any]:
    if isinstance(values, str):
        values = numbers_in_range(values)
    values = (
        itertools.islice(values, limits.SWEEP_POINTS + 1) if isinstance(values, Iterable) else []
    )
    if listed := [OFF if value is None else value for value in values]:
        return listed
    raise InputError(f"sweep.{axis} should be a list of values, such as [0, 10, 20].")


def _as_held(key: str, values: list[Any]) -> list[Any]:
    field = all_fields(Keys)[key]
    kind: Any = field.rebuild_annotation()
    adapter = TypeAdapter(list[kind], config=ConfigDict(allow_inf_nan=False))
    if field.default is None and not key.startswith("transmit_noise"):
        values = [None if means_off(key, value) else value for value in values]
    try:
        return [OFF if value is None else value for value in adapter.validate_python(values)]
    except ValidationError as error:
        raise InputError(f"sweep.{key} {complaint(error.errors()[0])}") from None
