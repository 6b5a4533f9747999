"""Result files: JSON, CSV, MAT and netCDF."""

import csv
import importlib
import itertools
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from linksim.files.json_document import document, records
from linksim.files.layout import fixed_seed, inner_axes
from linksim.files.paths import RESULT_SUFFIXES, FilePath, check_output, replacing
from linksim.model.outcome import FORMAT, Outcome
from linksim.model.quantities import QUANTITIES
from linksim.scenario.sweeps import sweep_settings

_CELLS_PER_PIECE = 2**16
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


def to_json(outcome: Outcome) -> str:
    return "".join(json_pieces(outcome))


def json_pieces(outcome: Outcome) -> Iterator[str]:
    """The JSON document, with no more than one run's record in memory."""
    encode = json.JSONEncoder(allow_nan=False).encode
    head = document(replace(outcome, columns={k: x[:0] for k, x in outcome.columns.items()}))
    del head["runs"]
    if outcome.validated:
        head["verdict"] = outcome.verdict
    yield encode(head).removesuffix("}") + ', "runs": ['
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
    scenario, columns = outcome.scenario, _csv_columns(outcome)
    seed, step = fixed_seed(scenario), 1 + _CELLS_PER_PIECE // len(columns)
    places = (
        [*seed.values(), *at.values(), draw]
        for at in sweep_settings(scenario)
        for draw in range(outcome.draws)
    )
    values = (
        row
        for first in range(0, outcome.runs, step)
        for row in zip(*(x[first : first + step].tolist() for x in columns.values()), strict=True)
    )
    rows = ([*at, *row] for at, row in zip(places, values, strict=True))
    write_csv(path, [*seed, *scenario.sweep, "draw", *columns], rows)


def _csv_columns(outcome: Outcome) -> dict[str, Any]:
    """The numbers and words of a run, and then a column for each subcarrier's."""
    fields = [q + x for q in QUANTITIES for x in ("", "_measured", "_low", "_high", "_verdict")]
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
