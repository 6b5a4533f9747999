"""Arrays that are already in memory."""

import reprlib
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from linksim.errors import InputError, InputWarning
from linksim.files.reading.tree import NUMERIC_KINDS, Array, Node, Other, Struct

Read = TypeVar("Read")


def contents(arrays: Mapping[str, Any]) -> Struct:
    if not isinstance(arrays, Mapping):
        raise InputError(f"Give the arrays by name, in a dict, not as {type(arrays).__name__}.")
    given = {str(name): value for name, value in arrays.items() if value is not None}
    return Struct(given.keys(), lambda name: _node(given[name]))


def _node(value: Any) -> Node:
    if isinstance(value, Mapping):
        return contents(value)
    if hasattr(value, "toarray"):
        return Array(value.shape, value.toarray)
    if np.ma.is_masked(value):
        return Other("an array with masked values")
    try:
        array = np.asarray(value)
        if array.dtype == object:
            array = np.array(array.tolist())
    except (TypeError, ValueError):
        return Other("a list whose items differ in shape")
    if array.dtype.kind not in NUMERIC_KINDS:
        return Other(reprlib.repr(value))
    return Array(array.shape, lambda: array)


def as_they_stand(read: Callable[[str | None], Read], pairs: str | None) -> Read:
    """A program's own arrays get a warning where a file would get a question."""
    try:
        return read(pairs)
    except InputError as doubt:
        if pairs is None and "channels.pairs" in str(doubt):
            with suppress(InputError):
                found = read("unpaired")
                warnings.warn(f"Read as real values, but: {doubt}", InputWarning, stacklevel=2)
                return found
        raise
