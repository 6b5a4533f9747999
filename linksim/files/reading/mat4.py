"""MAT files of version 4: plain matrices, never compressed."""

import io
import struct
import warnings
from typing import Any

from linksim.files.reading import in_memory
from linksim.files.reading.guards import damaged
from linksim.files.reading.tree import Struct

_HEADER_BYTES = 20
_LONGEST_NAME = 256


def recognizes(head: bytes) -> bool:
    """The format has no signature, so this asks whether the first matrix's header makes sense."""
    if len(head) < _HEADER_BYTES:
        return False
    for order, machine in (("<", 0), (">", 1000)):
        kind, _, _, imaginary, name_length = struct.unpack_from(f"{order}5I", head)
        if 0 <= kind - machine < 100 and imaginary <= 1 and 0 < name_length <= _LONGEST_NAME:
            return True
    return False


def contents(whole: bytes) -> Struct:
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
