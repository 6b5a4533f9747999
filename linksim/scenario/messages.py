"""pydantic's findings as one short sentence that names the key."""

import reprlib
from collections.abc import Iterator

from pydantic import BaseModel, ValidationError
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


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    problem = error.errors()[0]
    known = list(all_keys(model))
    path = [str(part) for part in problem["loc"]]
    if problem["type"] == "extra_forbidden":
        return f"Unknown key {'.'.join(path)}. {_nearest(path, known)}"
    key = ".".join(path[:2]) if ".".join(path[:2]) in known else path[0]
    if problem["type"] in ("model_type", "dict_type"):
        return f"{key} should be a table, [{key}], not {reprlib.repr(problem['input'])}."
    several = isinstance(problem["input"], list) or "," in str(problem["input"])
    hint = f" To try several values, use sweep.{key}." if several else ""
    return f"{key} {complaint(problem)}{hint}" + (
        " It may also be 'auto'." if key == "symbols" else ""
    )


def complaint(problem: ErrorDetails) -> str:
    expected = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return f"{expected}, not {reprlib.repr(problem['input'])}."


def all_keys(model: type[BaseModel]) -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield name
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from (f"{name}.{key}" for key in field.annotation.model_fields)


def _nearest(path: list[str], known: list[str]) -> str:
    if path[-1].lower() in _SYMBOLS:
        return f"Did you mean {_SYMBOLS[path[-1].lower()]}?"
    elsewhere = [key for key in known if key.rpartition(".")[2] == path[-1].lower()]
    if elsewhere:
        where = (
            "" if "." in elsewhere[0] or len(path) == 1 else " It belongs above the first table."
        )
        return f"Did you mean {' or '.join(elsewhere)}?{where}"
    table = "".join(f"{name}." for name in path[:-1])
    siblings = [key for key in known if key.startswith(table) and "." not in key[len(table) :]]
    return suggestion(".".join(path), siblings)
