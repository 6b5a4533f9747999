"""Sample channels, and writers for the formats that users keep them in."""

import itertools
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import linksim
from linksim import InputError, Scenario

MAT73_HEADER = b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM"
_SERIAL = itertools.count()


@dataclass
class Cell:
    items: list


@dataclass
class StructArray:
    elements: list[dict]


def normals(*shape, seed=0):
    rng = np.random.default_rng([seed, *shape])
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def sample(draws=5, tx=3, rx=2):
    """Channels as they should be read: draws first."""
    shapes = {"h0": (), "h0c": (), "hc0": (tx,), "hc": (tx,), "g": (rx,), "H": (rx, tx)}
    return {
        name: normals(draws, *shape, seed=seed) for seed, (name, shape) in enumerate(shapes.items())
    }


def draws_last(arrays):
    return {name: np.moveaxis(values, 0, -1) for name, values in arrays.items()}


def draw(arrays, index=0):
    return {name: values[index] for name, values in arrays.items()}


def read(path, **keys):
    return linksim.get_channels(Scenario(channels={"file": path, **keys}))


def refusal(path, **keys):
    """The message, which has to name the file, without that name."""
    with pytest.raises(InputError) as caught:
        read(path, **keys)
    assert str(caught.value).startswith(str(path))
    return str(caught.value).removeprefix(str(path))


def assert_same(channels, expected):
    arrays = {name: values for name, values in vars(channels).items() if values is not None}
    assert arrays.keys() == expected.keys()
    for name, values in arrays.items():
        np.testing.assert_array_equal(values, expected[name].astype(complex), name, strict=True)
        assert values.flags.c_contiguous


def save(path: Path, variables: dict, form: str) -> Path:
    if form == "npz":
        with path.open("wb") as file:
            np.savez_compressed(file, **variables)
    elif form == "v7.3":
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in variables.items():
                _write_hdf5(file, name, value)
        with path.open("r+b") as file:
            file.write(MAT73_HEADER)
    else:
        options = {"v4": {"format": "4"}, "v6": {}, "v7": {"do_compression": True}}[form]
        scipy.io.savemat(str(path), _for_scipy(variables), appendmat=False, **options)
    return path


def _for_scipy(value):
    if isinstance(value, dict):
        return {name: _for_scipy(field) for name, field in value.items()}
    if isinstance(value, Cell):
        cells = np.empty(len(value.items), object)
        for index, item in enumerate(value.items):
            cells[index] = _for_scipy(item)
        return cells
    if isinstance(value, StructArray):
        rows = [tuple(_for_scipy(element).values()) for element in value.elements]
        return np.array(rows, [(name, object) for name in value.elements[0]])
    return value


def _write_hdf5(group, name, value):
    """As MATLAB lays out a version 7.3 file."""
    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for field, inner in value.items():
            _write_hdf5(item, field, inner)
    elif isinstance(value, StructArray):
        item, kind = group.create_group(name), "struct"
        for field in value.elements[0]:
            _write_references(item, field, [element[field] for element in value.elements])
    elif isinstance(value, Cell):
        item, kind = _write_references(group, name, value.items), "cell"
    elif isinstance(value, str):
        item, kind = group.create_dataset(name, data=np.uint16([[ord(c)] for c in value])), "char"
    elif scipy.sparse.issparse(value):
        item, kind = group.create_group(name), "double"
        item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        item["jc"] = value.indptr.astype(np.uint64)
        if value.nnz:
            item["ir"], item["data"] = value.indices.astype(np.uint64), _compound(value.data)
    elif np.size(value) == 0:
        item, kind = group.create_dataset(name, data=np.uint64([0, 0])), "double"
        item.attrs["MATLAB_empty"] = np.uint8(1)
    else:
        item, kind = group.create_dataset(name, data=_compound(np.atleast_2d(value).T)), "double"
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def _write_references(group, name, values):
    store = group.file.require_group("#refs#")
    references = [[_write_hdf5(store, f"r{next(_SERIAL)}", value).ref] for value in values]
    return group.create_dataset(name, data=references, dtype=h5py.ref_dtype)


def _compound(values):
    if not np.iscomplexobj(values):
        return values
    parts = np.empty(values.shape, [("real", values.real.dtype), ("imag", values.real.dtype)])
    parts["real"], parts["imag"] = values.real, values.imag
    return parts


def csv_rows(arrays, number=lambda z: f"{z.real}{z.imag:+}i"):
    """The header and a row for each draw, as lists of cells."""
    columns = {
        "_".join([name, *(str(i + 1) for i in index)]): values[:, *index]
        for name, values in arrays.items()
        for index in np.ndindex(values.shape[1:])
    }
    rows = zip(*columns.values(), strict=True)
    return [list(columns), *([number(complex(z)) for z in row] for row in rows)]


def csv_text(rows, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows)
