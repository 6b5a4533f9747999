"""NumPy's .npz files: zip archives of .npy arrays. Pickled members are never loaded."""

import math
import zipfile
from contextlib import ExitStack
from typing import Any, BinaryIO

from numpy.lib import format as npy
from numpy.typing import NDArray

from linksim.errors import InputError
from linksim.files.reading.guards import expect
from linksim.files.reading.tree import NUMERIC_KINDS, Array, Node, Other, Struct


def recognizes(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def contents(file: BinaryIO, stack: ExitStack) -> Struct:
    archive = stack.enter_context(zipfile.ZipFile(file))
    members = {
        member.filename.removesuffix(".npy"): member
        for member in archive.infolist()
        if member.filename.endswith(".npy")
    }
    if archive.namelist() and not members:
        raise InputError(
            "this is a workbook or another zip archive, with no NumPy arrays in it. "
            "Save a workbook as CSV, or unpack the archive."
        )
    # Opening a member compares its two copies of its name, so that no damaged one goes unseen.
    for member in archive.infolist():
        archive.open(member).close()
        expect(not member.comment, "its list of contents is garbled")
    return Struct(members.keys(), lambda name: _node(archive, members[name]))


def _node(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Node:
    with archive.open(member) as stream:
        short = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if short else npy.read_array_header_2_0)(
            stream
        )
        data_bytes = member.file_size - stream.tell()
    if dtype.hasobject:
        return Other("pickled Python objects, which linksim never loads")
    if dtype.kind not in NUMERIC_KINDS:
        return Other("a record array" if dtype.names else "text")
    expect(min(shape, default=0) >= 0, "an array has a negative size")

    def load() -> NDArray[Any]:
        expect(
            data_bytes == math.prod(shape) * dtype.itemsize, f"{member.filename} has a wrong size"
        )
        with archive.open(member) as stream:
            return npy.read_array(stream, allow_pickle=False)

    return Array(shape, load)
