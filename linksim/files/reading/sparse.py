"""MATLAB's sparse matrices, which every version of its files stores column by column."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.files.reading.guards import expect
from linksim.files.reading.tree import Shape


def dense(
    shape: Shape, rows: NDArray[Any], column_starts: NDArray[Any], values: NDArray[Any]
) -> NDArray[Any]:
    counts = np.diff(column_starts.astype(np.int64)).astype(np.intp)
    used = int(column_starts[-1])
    rows = rows[:used].astype(np.int64)
    expect(
        len(counts) == shape[1]
        and column_starts[0] == 0
        and used <= min(len(rows), len(values))
        and (counts >= 0).all()
        and ((rows >= 0) & (rows < shape[0])).all(),
        "a sparse matrix has impossible indices",
    )
    matrix = np.zeros(shape, values.dtype)
    matrix[rows, np.repeat(np.arange(shape[1]), counts)] = values[:used]
    return matrix
