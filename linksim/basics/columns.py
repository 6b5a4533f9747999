"""Results as columns: one array for each quantity, with a row for each run."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Columns: TypeAlias = dict[str, NDArray[Any]]
"""Text has the dtype object. A missing value is NaN, False or the empty string."""


def text(rows: int, value: str = "") -> NDArray[np.object_]:
    return np.full(rows, value, dtype=object)


def place(columns: Columns, rows: int, at: Any, part: Columns) -> None:
    """Write `part` into the rows `at`. Columns appear, and widen, as they are needed."""
    for name, values in part.items():
        old, width = columns.get(name), values.shape[1:]
        if old is None or any(np.greater(width, old.shape[1:])):
            shape = width if old is None else np.maximum(width, old.shape[1:])
            columns[name] = _blank((rows, *shape), values.dtype)
            if old is not None:
                columns[name][tuple(map(slice, old.shape))] = old
        columns[name][(at, *map(slice, width))] = values


def gather(rows: int, parts: Iterable[tuple[Any, Columns]]) -> Columns:
    columns: Columns = {}
    for at, part in parts:
        place(columns, rows, at, part)
    return columns


def _blank(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind in "OU":
        return np.full(shape, "", dtype=object)
    if dtype.kind == "b":
        return np.zeros(shape, bool)
    return np.full(shape, np.nan, complex if dtype.kind == "c" else float)
