"""The tagged, sometimes compressed, data elements that a version 5 MAT file is made of."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from linksim.files.reading.guards import expect, require_room

BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
"""By the version and the two letters that end the file's header."""

_FILE_HEADER = 128  # bytes
_TAG = 8  # bytes before each element: its type and its size. Elements are padded to this too.
# The types of element.
_MATRIX = 14
_COMPRESSED = 15
_INTEGERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 12: "i8", 13: "u8"}
_NUMBERS = _INTEGERS | {7: "f4", 9: "f8"}
# Bytes unpacked at a time: a variable's name and shape, but little of a large one's values.
_STEP = 2**16


class _File:
    """The file's own bytes, and a tally of what has been unpacked from them."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._unpacked = 0

    def read(self, start: int, size: int) -> bytes:
        self._file.seek(start)
        return self._file.read(size)

    def reserve(self, size: int) -> None:
        self._unpacked += size
        require_room(self._unpacked, "the file")

    def open(self) -> None:
        """Nothing to do: these bytes are not packed."""


class _Compressed:
    """One variable's bytes. Until it is opened, only its beginning is unpacked."""

    def __init__(self, file: _File, start: int, end: int, order: str) -> None:
        self._file = file
        self._position = start
        self._end = end
        self._inflater = zlib.decompressobj()
        self._bytes = bytearray()
        self._opened = False
        kind, size = struct.unpack(f"{order}2I", self.read(0, _TAG))
        expect(kind == _MATRIX, "a variable is not an array")
        self.size = _TAG + size

    def read(self, start: int, size: int) -> bytes:
        self._unpack_to(start + size)
        expect(start + size <= len(self._bytes), "a variable ends early")
        return bytes(memoryview(self._bytes)[start : start + size])

    def open(self) -> None:
        """Unpack everything, since the checksum comes last."""
        if not self._opened:
            self._file.reserve(self.size)
            self._unpack_to(self.size + _TAG)
            expect(self._inflater.eof, "a variable is longer than it says")
            self._opened = True

    def _unpack_to(self, size: int) -> None:
        while len(self._bytes) < size and not self._inflater.eof:
            packed = self._inflater.unconsumed_tail
            if not packed:
                packed = self._file.read(self._position, min(_STEP, self._end - self._position))
                self._position += len(packed)
            unpacked = self._inflater.decompress(packed, max(_STEP, size - len(self._bytes)))
            expect(packed or unpacked or self._inflater.eof, "a variable ends early")
            self._bytes += unpacked


@dataclass(slots=True)
class Elements:
    """A run of elements, read in order. No length is believed until it has been checked."""

    _source: _File | _Compressed
    _order: str
    _position: int
    _end: int

    @property
    def exhausted(self) -> bool:
        return self._position >= self._end

    def opened(self) -> "Elements":
        """The remaining elements, unpacked, to be read without moving on in these."""
        self._source.open()
        return Elements(self._source, self._order, self._position, self._end)

    def data(self) -> bytes:
        _, start, size = self._next()
        return self._source.read(start, size)

    def numbers(self) -> NDArray[Any]:
        kind, start, size = self._next()
        expect(kind in _NUMBERS, "numbers are of no known type")
        return np.frombuffer(self._source.read(start, size), self._order + _NUMBERS[kind])

    def matrix(self) -> "Elements":
        kind, start, size = self._next()
        expect(kind == _MATRIX, "a cell or a field is not an array")
        return Elements(self._source, self._order, start, start + size)

    def finish(self) -> None:
        expect(self.exhausted, "an array is longer than its size says")

    def _next(self) -> tuple[int, int, int]:
        """The type of the next element, and the start and size of its data."""
        start = self._position + _TAG
        expect(start <= self._end, "an array ends early")
        kind, size = struct.unpack(f"{self._order}2I", self._source.read(self._position, _TAG))
        # Up to four bytes of data fit in the tag itself. The type's upper half is then their size.
        if small_size := kind >> 16:
            expect(small_size <= 4, "an element has an impossible length")
            self._position = start
            return kind & 0xFFFF, start - 4, small_size
        expect(start + size <= self._end, "an array ends early")
        padding = -size % _TAG
        self._position = start + size + padding
        return kind, start, size


def variables(stream: BinaryIO, order: str, file_size: int) -> Iterator[Elements]:
    """The elements of each variable in the file."""
    file = _File(stream)
    position = _FILE_HEADER
    while position < file_size:
        start = position + _TAG
        expect(start <= file_size, "it ends between two variables")
        kind, size = struct.unpack(f"{order}2I", file.read(position, _TAG))
        expect(kind in (_MATRIX, _COMPRESSED), "a variable is not an array")
        position = start + size
        expect(position <= file_size, f"its last variable lacks {position - file_size:,} bytes")
        if kind == _COMPRESSED:
            variable = _Compressed(file, start, position, order)
            yield Elements(variable, order, _TAG, variable.size)
        else:
            yield Elements(file, order, start, position)
