"""Opening a file in the format that its content shows, whatever its suffix says."""

import io
import os
import re
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO

from linksim.basics.text import decode, is_text, unreadable
from linksim.errors import InputError
from linksim.files.reading import mat4, mat5, mat73, npz, table
from linksim.files.reading.guards import catching_damage, damaged, require_room
from linksim.files.reading.tree import Struct

_HEAD_BYTES = 4096
_FOREIGN_FORMATS = (
    (rb"\x93NUMPY", "a .npy file, with one unnamed array. Save named arrays with numpy.savez"),
    (rb"\x80[\x02-\x05]", "a pickle, which can run code. Save the arrays with numpy.savez"),
    (rb"# Created by Octave", "in Octave's text format. Save it with save('-v7', ...)"),
    (rb"\x1f\x8b", "compressed with gzip. Unpack it first"),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook. Save the sheet as CSV"),
    (rb"version https://git-lfs", "a Git LFS pointer. Fetch the data with git lfs pull"),
)


@contextmanager
def opened(path: str, column_names: Collection[str]) -> Iterator[Struct]:
    """The file's contents. Every failure while it is open is an InputError that names it."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(open(os.path.expanduser(path), "rb"))
        except (OSError, ValueError) as error:
            raise unreadable(path, error) from None
        try:
            with catching_damage():
                yield _contents(file, column_names, stack)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error.__cause__


def _contents(file: BinaryIO, column_names: Collection[str], stack: ExitStack) -> Struct:
    if not file.seekable():
        raise InputError("this is a pipe, not a file. Save the data to a file first.")
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    if not head:
        raise InputError("the file is empty. Copy or save it again.")
    if mat73.recognizes(head):
        return mat73.contents(file, head, stack)
    if mat5.recognizes(head):
        return mat5.contents(file, head, size)
    if npz.recognizes(head):
        return npz.contents(file, stack)
    if re.match(rb"MATLAB \d\.\d MAT-file", head):
        raise damaged("the header of a MAT file is not followed by its data")
    for signature, description in _FOREIGN_FORMATS:
        if re.match(signature, head):
            raise InputError(f"the file is {description}.")
    if mat4.recognizes(head):
        require_room(size, "the file")
        return mat4.contents(file)
    if is_text(head):
        require_room(size, "the file")
        return table.contents(decode(file.read(size)), column_names)
    raise InputError(
        "the file is damaged, or is not a MAT, .npz or CSV file. Save it as one of these."
    )
