"""NumPy's .npy files, and .npz archives of them. Pickled objects are never loaded."""

import io
import math
import zipfile
from collections.abc import Callable
from typing import IO, Any

from numpy.lib import format as npy
from numpy.typing import NDArray

from linksim.errors import InputError
from linksim.files.reading.guards import expect
from linksim.files.reading.tree import NUMERIC_KINDS, Array, Node, Other, Struct

ARRAY_SIGNATURE = b"\x93NUMPY"


def recognizes(head: bytes) -> bool:
    """Whether it is a zip archive, which may be empty."""
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def lone_array(data: bytes) -> Node:
    return _node(lambda: io.BytesIO(data), len(data), "the array")


def contents(archive: zipfile.ZipFile) -> Struct:
    members = {
        member.filename.removesuffix(".npy"): member
        for member in archive.infolist()
        if member.filename.endswith(".npy")
    }
    if archive.namelist() and not members:
        raise InputError("this is a zip archive with no NumPy arrays in it. Unpack it first.")
    # Opening a member compares its two copies of its name, so that no damaged one goes unseen.
    for member in archive.infolist():
        archive.open(member).close()
        expect(not member.comment, "its list of contents is garbled")

    def field(name: str) -> Node:
        member = members[name]
        return _node(lambda: archive.open(member), member.file_size, member.filename)

    return Struct(members.keys(), field)


def _node(opened: Callable[[], IO[bytes]], size: int, name: str) -> Node:
    """The array in a .npy file of `size` bytes. Only its header is read here."""
    with opened() as stream:
        if npy.read_magic(stream) == (1, 0):
            shape, _, dtype = npy.read_array_header_1_0(stream)
        else:
            shape, _, dtype = npy.read_array_header_2_0(stream)
        data_bytes = size - stream.tell()
    if dtype.hasobject:
        return Other("pickled Python objects, which linksim never loads")
    if dtype.kind not in NUMERIC_KINDS:
        return Other("a record array" if dtype.names else "text")
    expect(min(shape, default=0) >= 0, "an array has a negative size")

    def load() -> NDArray[Any]:
        expect(data_bytes == math.prod(shape) * dtype.itemsize, f"{name} has a wrong size")
        with opened() as stream:
            return npy.read_array(stream, allow_pickle=False)

    return Array(shape, load)
