"""Result files: JSON, CSV, MAT and netCDF."""

import csv
import importlib
import itertools
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from linksim.files import findings
from linksim.files.json_document import head, records
from linksim.files.layout import fixed_seed, inner_axes
from linksim.files.paths import RESULT_SUFFIXES, FilePath, check_output, replacing
from linksim.model.outcome import FORMAT, Outcome
from linksim.scenario.sweeps import sweep_settings

_CELLS_PER_PIECE = 2**16
_BESIDE_RUNS = ("_predicted", "_measured", "_gap_db", "_low", "_high", "_verdict")
_WRITER_MODULES = {".mat": "linksim.files.matlab", ".nc": "linksim.files.netcdf"}


def save(outcome: Outcome, path: FilePath) -> None:
    target = check_output(path, RESULT_SUFFIXES, outcome.scenario.files)
    writers = {".json": _json, ".csv": _csv, ".mat": _mat, ".nc": _netcdf}
    with replacing(target) as scratch:
        writers[target.suffix.lower()](outcome, scratch)


def load_writer(path: Path) -> None:
    """Before the work, so that the writer's libraries don't find the memory gone after it."""
    if module := _WRITER_MODULES.get(path.suffix.lower()):
        importlib.import_module(module)


def json_pieces(outcome: Outcome) -> Iterator[str]:
    """The JSON document, with no more than one run's record in memory."""
    encode = json.JSONEncoder(allow_nan=False).encode
    yield encode(head(outcome)).removesuffix("}") + ', "runs": ['
    for run, record in enumerate(records(outcome)):
        yield ", " * (run > 0) + encode(record)
    yield "]}"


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
    with path.open("w", encoding="utf-8") as file:
        file.writelines(itertools.chain(json_pieces(outcome), "\n"))


def _csv(outcome: Outcome, path: Path) -> None:
    """What a point's draws show together stands in its first row, or without runs in its only."""
    scenario, seed = outcome.scenario, fixed_seed(outcome.scenario)
    found = findings.to_columns(outcome.findings)
    if outcome.runs:
        found = {name: x for name, x in found.items() if name.endswith(_BESIDE_RUNS)}
    places = ([*seed.values(), *at.values()] for at in sweep_settings(scenario))
    points = ((at, [x.item(i) for x in found.values()]) for i, at in enumerate(places))
    if not outcome.runs:
        write_csv(path, [*seed, *scenario.sweep, *found], (at + cells for at, cells in points))
        return
    columns, blank = _csv_columns(outcome), [""] * len(found)
    step = 1 + _CELLS_PER_PIECE // len(columns)
    values = (
        row
        for first in range(0, outcome.runs, step)
        for row in zip(*(x[first : first + step].tolist() for x in columns.values()), strict=True)
    )
    rows = (
        [*at, draw, *next(values), *(blank if draw else cells)]
        for at, cells in points
        for draw in range(outcome.draws)
    )
    write_csv(path, [*seed, *scenario.sweep, "draw", *columns, *found], rows)


def _csv_columns(outcome: Outcome) -> dict[str, Any]:
    """The numbers and words of a run, and then a column for each subcarrier's."""
    fields = [
        q + x for q in outcome.quantities for x in ("", "_measured", "_low", "_high", "_verdict")
    ]
    order = ("mode_used", "outage", *fields, *outcome.columns)
    columns = {name: outcome.columns[name] for name in order if name in outcome.columns}
    return {name: x for name, x in columns.items() if x.ndim == 1} | {
        f"{name}[{subcarrier}]": values
        for name, x in columns.items()
        if inner_axes(name, x.ndim - 1) == ("subcarrier",)
        for subcarrier, values in enumerate(x.T)
    }


def _mat(outcome: Outcome, path: Path) -> None:
    from linksim.files.matlab import write_mat

    write_mat(outcome, path)


def _netcdf(outcome: Outcome, path: Path) -> None:
    from linksim.files.dataset import to_dataset
    from linksim.files.netcdf import write_netcdf

    write_netcdf(to_dataset(outcome), path)
