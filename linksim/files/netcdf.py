"""netCDF files. The format has no complex numbers, so they get a last axis `part`: re, im."""

import io
from pathlib import Path

import numpy as np
import xarray as xr

from linksim.basics import limits
from linksim.basics.text import unreadable
from linksim.errors import InputError
from linksim.files.dataset import from_dataset
from linksim.model.outcome import FORMAT, Outcome

_PART = "part"


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    stored = dataset.copy()
    for name, x in dataset.data_vars.items():
        if x.dtype.kind == "c":
            stored[name] = (*x.dims, _PART), np.stack([x.real, x.imag], axis=-1), x.attrs
    # Built in memory, because HDF5 doesn't recover from a disk that fills up under it.
    image = io.BytesIO()
    stored.to_netcdf(image, engine="h5netcdf")
    path.write_bytes(image.getbuffer())


def read_netcdf(path: Path) -> xr.Dataset:
    try:
        path.open("rb").close()
    except OSError as error:
        raise unreadable(path, error) from None
    try:
        with xr.open_dataset(path, engine="h5netcdf", decode_timedelta=False) as stored:
            if stored.attrs["format"] > FORMAT:
                raise InputError(
                    f"{path} has format {stored.attrs['format']}, and this linksim reads up to "
                    f"{FORMAT}. Upgrade linksim."
                )
            limits.require_memory(stored.nbytes, str(path), "Open it lazily with xarray.")
            dataset = stored.load()
    except InputError:
        raise
    except Exception:
        raise InputError(f"{path} is damaged, or is not a .nc file that linksim saved.") from None
    for name, x in list(dataset.data_vars.items()):
        if _PART in x.dims:
            pairs = np.ascontiguousarray(x.to_numpy())
            dataset[name] = x.dims[:-1], pairs.view(np.complex128)[..., 0], x.attrs
    return dataset


def load_outcome(path: Path) -> Outcome:
    if path.suffix.lower() in (".json", ".csv", ".mat"):
        raise InputError(
            f"load reopens .nc files only. Read {path.name} as any {path.suffix} file."
        )
    dataset = read_netcdf(path)
    if "outage" not in dataset:
        raise InputError(f"{path} holds no result of solve or validate. Open it with xarray.")
    return from_dataset(dataset)
