"""pydantic's findings as one short sentence that names the key."""

import reprlib
from functools import cache
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from linksim.errors import suggestion

_SYMBOLS = {
    "d": "delay",
    "l": "frame",
    "p0": "pbs_power_db",
    "pc": "cbs_power_db",
    "r0": "pu_target_rate",
    "pt": "transmit_noise.power",
    "nt": "channels.tx_antennas",
    "nr": "channels.rx_antennas",
}
_ALTERNATIVES = {
    "symbols": " It may also be 'auto'.",
    "channels.draws": " It may also be 'auto'.",
    "channels.fading": " Other laws go in a link's table, as in channels.g.fading.",
}


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    problem = error.errors()[0]
    known = all_keys(model)
    path = [str(part) for part in problem["loc"]]
    if problem["type"] == "extra_forbidden":
        return f"Unknown key {'.'.join(path)}. {_nearest(path, known)}"
    key = next(key for end in (3, 2, 1) if (key := ".".join(path[:end])) in known)
    if problem["type"] in ("model_type", "dict_type"):
        return f"{key} should be a table, [{key}], not {reprlib.repr(problem['input'])}."
    several = isinstance(problem["input"], list) or "," in str(problem["input"])
    sweepable = not key.endswith(("profile_db", "_ports"))
    hint = f" To try several values, use sweep.{key}." if several and sweepable else ""
    return f"{key} {complaint(problem)}{hint}{_ALTERNATIVES.get(key, '')}"


def complaint(problem: ErrorDetails) -> str:
    expected = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return f"{expected}, not {reprlib.repr(problem['input'])}."


def all_keys(model: type[BaseModel]) -> list[str]:
    return list(all_fields(model))


@cache
def all_fields(model: Any) -> dict[str, FieldInfo]:
    """By dotted key, the tables included."""
    fields = {}
    for name, field in model.model_fields.items():
        fields[name] = field
        if is_table(field):
            fields |= {f"{name}.{key}": x for key, x in all_fields(field.annotation).items()}
    return fields


def is_table(field: FieldInfo) -> bool:
    return isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel)


def _nearest(path: list[str], known: list[str]) -> str:
    if path[-1].lower() in _SYMBOLS:
        return f"Did you mean {_SYMBOLS[path[-1].lower()]}?"
    namesakes = [key for key in known if key.rpartition(".")[2].lower() == path[-1].lower()]
    elsewhere = [key for key in namesakes if key.count(".") < 2]
    if namesakes and not elsewhere:
        return f"It belongs in a link's table, as in {namesakes[0]}."
    if elsewhere:
        where = (
            "" if "." in elsewhere[0] or len(path) == 1 else " It belongs above the first table."
        )
        return f"Did you mean {' or '.join(elsewhere)}?{where}"
    table = "".join(f"{name}." for name in path[:-1])
    siblings = [key for key in known if key.startswith(table) and "." not in key[len(table) :]]
    return suggestion(".".join(path), siblings)
