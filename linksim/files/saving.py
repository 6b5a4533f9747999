"""Result files: JSON, CSV, MAT and netCDF."""

import csv
import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from linksim.errors import InputError
from linksim.files.json_document import document
from linksim.files.paths import RESULT_SUFFIXES, FilePath, check_output, replacing
from linksim.model.outcome import FORMAT, Outcome
from linksim.model.quantities import QUANTITIES

_LARGEST_MAT_ARRAY = 2**31


def save(outcome: Outcome, path: FilePath) -> None:
    target = check_output(path, RESULT_SUFFIXES, outcome.scenario.files)
    writers = {".json": _json, ".csv": _csv, ".mat": _mat, ".nc": _netcdf}
    with replacing(target) as scratch:
        writers[target.suffix.lower()](outcome, scratch)


def to_json(outcome: Outcome) -> str:
    return json.dumps(document(outcome), allow_nan=False)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A table whose first column is the format version."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["format", *header])
        writer.writerows([FORMAT, *map(_cell, row)] for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run such text as a formula.
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    if isinstance(value, bool) or (
        isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    ):
        return int(value)
    return "" if isinstance(value, float) and math.isnan(value) else value


def _json(outcome: Outcome, path: Path) -> None:
    path.write_text(to_json(outcome) + "\n", encoding="utf-8")


def _csv(outcome: Outcome, path: Path) -> None:
    fields = [q + x for q in QUANTITIES for x in ("", "_measured", "_low", "_high", "_verdict")]
    columns = {
        name: outcome.columns.get(name)
        for name in ("mode_used", "outage", *fields, *outcome.columns)
    }
    scalars = {name: x.tolist() for name, x in columns.items() if x is not None and x.ndim == 1}
    sweep, seed = outcome.scenario.sweep, outcome.scenario.seed
    fixed = {} if "seed" in sweep else {"seed": seed}
    places = (
        [*fixed.values(), *at.values(), draw]
        for at in outcome.settings
        for draw in range(outcome.draws)
    )
    rows = ([*at, *values] for at, *values in zip(places, *scalars.values(), strict=True))
    write_csv(path, [*fixed, *sweep, "draw", *scalars], rows)


def _mat(outcome: Outcome, path: Path) -> None:
    from scipy.io import savemat

    from linksim.files.dataset import to_dataset

    if max(column.nbytes for column in outcome.columns.values()) >= _LARGEST_MAT_ARRAY:
        raise InputError("A .mat file holds arrays of up to 2 GB, and this is more. Use .nc.")
    dataset = to_dataset(outcome)
    axes = {str(key).replace(".", "_"): x.to_numpy() for key, x in dataset.coords.items()}
    contents = {
        **dataset.attrs,
        **{name: variable.to_numpy() for name, variable in dataset.data_vars.items()},
        # MATLAB lists the fields in the order of the arrays' axes.
        "axes": {key: x.astype(object) if x.dtype.kind == "U" else x for key, x in axes.items()},
    }
    savemat(
        path,
        contents,
        appendmat=False,
        long_field_names=True,
        do_compression=True,
        oned_as="column",
    )


def _netcdf(outcome: Outcome, path: Path) -> None:
    from linksim.files.dataset import to_dataset
    from linksim.files.netcdf import write_netcdf

    write_netcdf(to_dataset(outcome), path)
