"""Results as columns: one array for each quantity, with a row for each run."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Columns: TypeAlias = dict[str, NDArray[Any]]
"""Text has the dtype object. A missing value is NaN, False or the empty string."""

Record = TypeVar("Record")


def text(rows: int, value: str = "") -> NDArray[np.object_]:
    return np.full(rows, str(value), dtype=object)


def place(columns: Columns, rows: int, at: Any, part: Columns) -> None:
    """Write `part` into the rows `at`. Columns appear, and widen, as they are needed."""
    for name, values in part.items():
        columns[name] = _placed(columns.get(name), rows, at, values)


def gather(rows: int, parts: Iterable[tuple[Any, Columns]]) -> Columns:
    """Columns of this many rows, from pairs of some rows' numbers and their columns."""
    columns: Columns = {}
    for at, part in parts:
        place(columns, rows, at, part)
    return columns


def gather_records(rows: int, parts: Sequence[tuple[Any, Record]]) -> Record:
    """The same for named tuples and dicts of columns, however they are nested.

    A later part overwrites an earlier one. None is a column that a part doesn't have, and any
    other value that is not an array must be the same in all parts.

    >>> gather_records(3, [([0], {"a": np.ones(1)}), ([2], {"a": np.zeros(1), "b": None})])
    {'a': array([ 1., nan,  0.]), 'b': None}
    """
    present: list[tuple[Any, Any]] = [
        (_as_slice(at, rows), part) for at, part in parts if part is not None
    ]
    first: Any = present[0][1] if present else None
    gathered: Any = first
    if isinstance(first, np.ndarray):
        gathered = None
        for at, values in present:
            gathered = _placed(gathered, rows, at, values)
    elif isinstance(first, dict):
        keys = dict.fromkeys(key for _, part in present for key in part)
        gathered = {x: gather_records(rows, [(at, y.get(x)) for at, y in present]) for x in keys}
    elif hasattr(first, "_make"):
        fields = ([(at, part[index]) for at, part in present] for index in range(len(first)))
        gathered = first._make(gather_records(rows, field) for field in fields)
    return gathered


def padded(column: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """The column, with missing values added at the end of each axis that is too short."""
    if column.shape == shape:
        return column
    wider = _blank(shape, column.dtype)
    wider[tuple(map(slice, column.shape))] = column
    return wider


def _as_slice(at: Any, rows: int) -> Any:
    """All the rows in their order are copied several times as fast by a slice."""
    is_all = isinstance(at, np.ndarray) and at.dtype.kind == "i" and len(at) == rows
    return slice(None) if is_all and np.array_equal(at, np.arange(rows)) else at


def _placed(column: NDArray[Any] | None, rows: int, at: Any, values: NDArray[Any]) -> NDArray[Any]:
    if column is None:
        column = _blank((rows, *values.shape[1:]), values.dtype)
    elif column.shape[1:] != values.shape[1:]:  # as where runs differ in their antennas
        rank = max(column.ndim, values.ndim)
        column = _with_rank(column, rank)
        values = _with_rank(values, rank)
        column = padded(column, (rows, *map(max, column.shape[1:], values.shape[1:])))
    column[(at, *map(slice, values.shape[1:]))] = values
    return column


def _with_rank(values: NDArray[Any], rank: int) -> NDArray[Any]:
    return values.reshape(values.shape + (1,) * (rank - values.ndim))


def _blank(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind in "OU":
        return np.full(shape, "", dtype=object)
    if dtype.kind == "b":
        return np.zeros(shape, bool)
    return np.full(shape, np.nan, complex if dtype.kind == "c" else float)
