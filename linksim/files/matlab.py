"""A result or a trace as a MAT file."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.io import savemat

from linksim.errors import InputError
from linksim.files.dataset import to_dataset
from linksim.files.layout import Layout

# The limits of version 5 of the format: an array's bytes, and the characters of a field's name.
_LARGEST_ARRAY = 2**31
_LONGEST_NAME = 63
_LARGEST_EXACT_DOUBLE = 2**53


def write_result(layout: Layout, path: Path) -> None:
    write_mat(to_dataset(layout), path)


def write_mat(dataset: xr.Dataset, path: Path) -> None:
    """The dataset's attributes and variables, and its coordinates in the struct `axes`."""
    if any(variable.nbytes >= _LARGEST_ARRAY for variable in dataset.values()):
        raise InputError("A .mat file holds arrays of up to 2 GB, and this is more. Use .nc.")
    contents = {
        **{name: x if isinstance(x, str) else _for_matlab(x) for name, x in dataset.attrs.items()},
        **{name: _for_matlab(x) for name, x in dataset.data_vars.items()},
        # MATLAB lists the fields in the order of the arrays' axes.
        "axes": {_field(str(key)): _for_matlab(x) for key, x in dataset.coords.items()},
    }
    savemat(
        path,
        contents,
        appendmat=False,
        long_field_names=True,
        do_compression=True,
        oned_as="column",
    )


def _field(key: str) -> str:
    return re.sub(r"\W", "_", key)[:_LONGEST_NAME]


def _for_matlab(given: Any) -> np.ndarray[Any, Any]:
    """Text as cells, and integers as doubles: MATLAB rounds what comes of an integer."""
    values = np.asarray(given)
    if values.dtype.kind == "i" and np.abs(values).max() <= _LARGEST_EXACT_DOUBLE:
        return values.astype(float)
    return values.astype(object) if values.dtype.kind == "U" else values
