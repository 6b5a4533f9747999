"""MAT files of version 5, which MATLAB's -v6 and -v7 write.

SciPy's reader trusts the lengths in a file: it can crash on a damaged one, and return the first
arrays of a cut-off one. Checking them all is the same work as reading, so this module reads.
"""

import functools
import io
import math
import struct
import warnings
from collections.abc import Callable
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from linksim.files.reading.formats import in_memory
from linksim.files.reading.formats.mat_elements import BYTE_ORDERS, Elements, variables
from linksim.files.reading.guards import damaged, expect, require_draws
from linksim.files.reading.tree import (
    EMPTY,
    Array,
    Cells,
    Node,
    Other,
    Shape,
    Struct,
    from_parts,
    struct_of,
)

_CELL, _STRUCT, _TEXT, _SPARSE, _OPAQUE = 1, 2, 4, 5, 17
_NUMERIC = range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200


def is_version_5(head: bytes) -> bool:
    return head[124:128] in BYTE_ORDERS


def version_5_contents(file: BinaryIO, head: bytes, size: int) -> Struct:
    named = map(_matrix, variables(file, BYTE_ORDERS[head[124:128]], size))
    # MATLAB keeps the insides of its objects in a variable without a name.
    return struct_of({name: node for name, node in named if name})


def _matrix(body: Elements) -> tuple[str, Node]:
    if body.exhausted:
        return "", EMPTY
    flags = int(body.numbers()[0])
    kind = flags & 0xFF
    shape = () if kind == _OPAQUE else tuple(map(int, body.numbers().tolist()))
    expect(min(shape, default=0) >= 0, "an array has a negative size")
    name = _text(body.data())
    if kind in _NUMERIC:
        return name, Array(shape, lambda: _full(body.opened(), shape, flags))
    if kind == _SPARSE:
        return name, Array(shape, lambda: _sparse(body.opened(), shape, flags))
    if kind == _CELL:
        return name, Cells(math.prod(shape), _children(body, math.prod(shape), 1))
    if kind == _STRUCT:
        return name, _struct(body, math.prod(shape))
    expect(0 < kind <= _OPAQUE + 1, "an array is of no known class")
    return name, Other("text" if kind == _TEXT else "a MATLAB object")


def _struct(body: Elements, count: int) -> Node:
    width, packed = int(body.numbers()[0]), body.data()
    names = [_text(packed[start : start + width]) for start in range(0, len(packed), width or 1)]
    positions = {name: position for position, name in enumerate(names)}
    child = _children(body, count, len(names))

    def element(index: int) -> Struct:
        return Struct(positions.keys(), lambda name: child(index * len(names) + positions[name]))

    return element(0) if count == 1 else Cells(count, element)


def _children(body: Elements, count: int, fields: int) -> Callable[[int], Node]:
    @functools.cache
    def bodies() -> list[Elements]:
        require_draws(count)
        rest = body.opened()
        found = [rest.matrix() for _ in range(count * fields)]
        rest.finish()
        return found

    return lambda index: _matrix(bodies()[index].opened())[1]


def _full(body: Elements, shape: Shape, flags: int) -> NDArray[Any]:
    values = _values(body, flags)
    expect(values.size == math.prod(shape), "an array has the wrong number of values")
    return values.reshape(shape, order="F")


def _sparse(body: Elements, shape: Shape, flags: int) -> NDArray[Any]:
    rows, column_starts = body.numbers(), body.numbers()
    # MATLAB mislabels the values of a logical sparse matrix, which are all 1.
    values = np.ones(len(rows)) if flags & _LOGICAL_FLAG else _values(body, flags)
    return dense(shape, rows, column_starts, values)


def _values(body: Elements, flags: int) -> NDArray[Any]:
    values = body.numbers()
    if flags & _COMPLEX_FLAG:
        imaginary = body.numbers()
        expect(len(imaginary) == len(values), "an array's two parts differ in length")
        values = from_parts(values, imaginary)
    body.finish()
    return values


def _text(data: bytes) -> str:
    return data.partition(b"\0")[0].decode(errors="replace")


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


_HEADER_BYTES = 20
_LONGEST_NAME = 256


def is_version_4(head: bytes) -> bool:
    """The format has no signature, so this asks whether the first matrix's header makes sense."""
    if len(head) < _HEADER_BYTES:
        return False
    for order, machine in (("<", 0), (">", 1000)):
        kind, _, _, imaginary, name_length = struct.unpack_from(f"{order}5I", head)
        if 0 <= kind - machine < 100 and imaginary <= 1 and 0 < name_length <= _LONGEST_NAME:
            return True
    return False


def version_4_contents(whole: bytes) -> Struct:
    from scipy.io import loadmat

    # From memory, a wrong length in a header can't make SciPy allocate that much.
    data: Any = io.BytesIO(whole)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        # These are about SciPy's interface, not about the file.
        warnings.simplefilter("ignore", DeprecationWarning)
        warnings.simplefilter("ignore", FutureWarning)
        try:
            matrices = loadmat(data)
        except Warning as doubt:
            raise damaged(str(doubt)) from None
    return in_memory.contents({k: x for k, x in matrices.items() if not k.startswith("__")})
