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
        old = columns.get(name)
        if old is None:
            columns[name] = _blank((rows, *values.shape[1:]), values.dtype)
        elif old.shape[1:] != values.shape[1:]:
            rank = max(old.ndim, values.ndim)
            old, values = _with_rank(old, rank), _with_rank(values, rank)
            columns[name] = padded(old, (rows, *map(max, old.shape[1:], values.shape[1:])))
        columns[name][(at, *map(slice, values.shape[1:]))] = values


def padded(column: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """The column, with missing values added at the end of each axis that is too short."""
    if column.shape == shape:
        return column
    wider = _blank(shape, column.dtype)
    wider[tuple(map(slice, column.shape))] = column
    return wider


def gather(rows: int, parts: Iterable[tuple[Any, Columns]]) -> Columns:
    columns: Columns = {}
    for at, part in parts:
        place(columns, rows, at, part)
    return columns


def _with_rank(values: NDArray[Any], rank: int) -> NDArray[Any]:
    return values.reshape(values.shape + (1,) * (rank - values.ndim))


def _blank(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind in "OU":
        return np.full(shape, "", dtype=object)
    if dtype.kind == "b":
        return np.zeros(shape, bool)
    return np.full(shape, np.nan, complex if dtype.kind == "c" else float)
