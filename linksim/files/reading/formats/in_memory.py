"""Arrays that are already in memory."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from linksim.files.reading.tree import NUMERIC_KINDS, Array, Node, Other, Struct


def contents(arrays: Mapping[str, Any]) -> Struct:
    """A dict inside it is a struct, and None counts as absent."""
    given = {str(name): value for name, value in arrays.items() if value is not None}
    return Struct(given.keys(), lambda name: _node(given[name]))


def _node(value: Any) -> Node:
    if isinstance(value, Mapping):
        return contents(value)
    if hasattr(value, "toarray"):  # a sparse matrix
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
