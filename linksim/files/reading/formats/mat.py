"""MAT files of version 5, which MATLAB's -v6 and -v7 write, and of version 4.

SciPy's reader trusts the lengths in a version 5 file: it can crash on a damaged one, and return the
first arrays of a cut-off one. Checking them all is the same work as reading, so this module reads.

Each variable is a run of `Elements`: its class and flags, its shape, its name, and then its values
or, in a cell array or a struct, one such run for each member.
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

# Version 5: the bytes of the header that hold the version and the byte order.
_VERSION_MARK = slice(124, 128)
# The classes of array, in the lowest byte of the flags.
_CLASS_MASK = 0xFF
_CELL = 1
_STRUCT = 2
_TEXT = 4
_SPARSE = 5
_NUMERIC = range(6, 16)  # double, single, and eight kinds of integer
_OPAQUE = 17  # an object, which has no shape
_CLASSES = range(1, 19)
_COMPLEX_FLAG = 0x800
_LOGICAL_FLAG = 0x200

# Version 4: a matrix's header is five 32-bit numbers. MATLAB's own names are far shorter than this.
_HEADER_BYTES = 20
_LONGEST_NAME = 256


def is_version_5(head: bytes) -> bool:
    return head[_VERSION_MARK] in BYTE_ORDERS


def version_5_contents(file: BinaryIO, head: bytes, size: int) -> Struct:
    named = map(_matrix, variables(file, BYTE_ORDERS[head[_VERSION_MARK]], size))
    # MATLAB keeps the insides of its objects in a variable without a name.
    return struct_of({name: node for name, node in named if name})


def _matrix(body: Elements) -> tuple[str, Node]:
    """The name and the contents of a variable, a cell or a field."""
    if body.exhausted:
        return "", EMPTY
    flags = int(body.numbers()[0])
    kind = flags & _CLASS_MASK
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
    expect(kind in _CLASSES, "an array is of no known class")
    return name, Other("text" if kind == _TEXT else "a MATLAB object")


def _struct(body: Elements, count: int) -> Node:
    """The fields' names come first, padded to one width; then every field of every element."""
    width = int(body.numbers()[0])
    packed = body.data()
    names = [_text(packed[start : start + width]) for start in range(0, len(packed), width or 1)]
    positions = {name: position for position, name in enumerate(names)}
    child = _children(body, count, len(names))

    def element(index: int) -> Struct:
        return Struct(positions.keys(), lambda name: child(index * len(names) + positions[name]))

    return element(0) if count == 1 else Cells(count, element)


def _children(body: Elements, count: int, fields: int) -> Callable[[int], Node]:
    """Each of the count × fields members, by its index. They are unpacked at the first call."""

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
    rows = body.numbers()
    column_starts = body.numbers()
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
    """The full matrix of a sparse one, which MATLAB stores column by column in every version.

    Column k has the entries column_starts[k] to column_starts[k + 1] - 1 of `rows` and `values`.
    """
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


def is_version_4(head: bytes) -> bool:
    """The format has no signature, so this asks whether the first matrix's header makes sense."""
    if len(head) < _HEADER_BYTES:
        return False
    # The thousands of the first number give the byte order, and its hundreds are always 0.
    for order, machine in (("<", 0), (">", 1000)):
        kind, _, _, imaginary, name_length = struct.unpack_from(f"{order}5I", head)
        if 0 <= kind - machine < 100 and imaginary <= 1 and 0 < name_length <= _LONGEST_NAME:
            return True
    return False


def version_4_contents(whole: bytes) -> Struct:
    """Plain matrices, never compressed, which SciPy reads safely."""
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
