"""An outcome as an xarray Dataset, and back."""

import json
from typing import Any

import numpy as np
import xarray as xr

from linksim.basics.columns import Columns, padded
from linksim.files import findings
from linksim.files.layout import fixed_seed, inner_axes
from linksim.model.link_quantities import QUANTITIES
from linksim.model.outcome import FORMAT, Outcome
from linksim.scenario import Scenario
from linksim.scenario.dotted import keys_of
from linksim.version import __version__

_METER_FIELDS = ("", "_measured", "_low", "_high", "_convergence")
_UNITS_BY_ENDING = {
    "_db": "dB",
    "_percent": "%",
    "_hz": "Hz",
    "_deg": "degree",
    "_bits": "bits",
    "pu_target_rate": "bpcu",
    "best_pu_rate": "bpcu",
    "equalizer_bound": "bpcu",
    "doppler": "cycles per symbol",
    **dict.fromkeys(
        ("delay", "frame", "burst", "length", "symbols", "_simulated", "_needed"), "symbols"
    ),
}


def unit_of(name: str) -> str:
    """The unit of a column or a scenario key; "1" for a linear ratio or a count."""
    if len(keys := keys_of(name)) > 1:
        units = set(map(unit_of, keys))
        return units.pop() if len(units) == 1 else "1"
    for ending, unit in _UNITS_BY_ENDING.items():
        if name.endswith(ending):
            return unit
    quantity = next((q for q in QUANTITIES if name.startswith(q)), None)
    return QUANTITIES[quantity].unit if quantity else "1"


def unit_of_key(key: str, scenario: Scenario) -> str:
    """With OFDM a symbol lasts many samples, and the clock counts those."""
    has_ofdm = scenario.ofdm.subcarriers or "ofdm.subcarriers" in scenario.swept_keys
    in_samples = has_ofdm and set(keys_of(key)) <= {"delay", "ofdm.prefix"}
    return "samples" if in_samples else unit_of(key)


def provenance(scenario: Scenario) -> dict[str, Any]:
    """What every stored file says about itself."""
    return {
        "format": FORMAT,
        "linksim_version": __version__,
        **fixed_seed(scenario),
        "scenario": json.dumps(scenario.to_dict()),
    }


def to_dataset(outcome: Outcome) -> xr.Dataset:
    sweep = outcome.scenario.sweep
    axes, shape = (*sweep, "draw"), (*map(len, sweep.values()), outcome.draws)
    sizes, meters = _inner_sizes(outcome.columns), _meter_columns(outcome.columns)
    variables = {}
    for name, column in outcome.columns.items() if outcome.runs else ():
        inner = inner_axes(name, column.ndim - 1)
        widths = tuple(sizes[axis] for axis in inner)
        values = padded(column, (outcome.runs, *widths)).reshape(shape + widths)
        attributes = {"units": "1"} if name in meters else _attributes(name, column)
        # Without fastpath, pandas would copy every column of text to look for dates.
        variables[name] = xr.Variable((*axes, *inner), values, attributes, fastpath=True)
    for name, column in findings.to_columns(outcome.findings).items():
        attributes = {"units": findings.unit_of(name)} if column.dtype.kind in "fi" else {}
        variables[name] = xr.Variable(
            axes[:-1], column.reshape(shape[:-1]), attributes, fastpath=True
        )
    coords: dict[str, Any] = {}
    for key, x in sweep.items():
        is_number = np.array(x).dtype.kind in "fi"
        unit = {"units": unit_of_key(key, outcome.scenario)} if is_number else {}
        coords[key] = (key, np.array(x), unit)
    if outcome.runs:
        coords["draw"] = np.arange(outcome.draws)
    if "subcarrier" in sizes:
        coords["subcarrier"] = np.arange(sizes["subcarrier"])
    attrs = provenance(outcome.scenario) | {"command": "validate" if outcome.validated else "solve"}
    if outcome.verdict:
        attrs["verdict"] = outcome.verdict
    return xr.Dataset(variables, coords, attrs)


def from_dataset(dataset: xr.Dataset) -> Outcome:
    scenario = Scenario(**json.loads(dataset.attrs["scenario"]))
    of_runs: Columns = {"outage": np.zeros(0, bool)}
    of_points: Columns = {}
    for name, variable in dataset.data_vars.items():
        columns = of_runs if "draw" in variable.dims else of_points
        axes = (*scenario.sweep, "draw") if columns is of_runs else tuple(scenario.sweep)
        values = variable.transpose(*axes, ...).to_numpy()
        values = values.reshape(-1, *values.shape[len(axes) :])
        columns[str(name)] = values.astype(object) if values.dtype.kind in "UT" else values
    # Files of linksim 1.0 name no command.
    validated = dataset.attrs.get("command") != "solve" and "verdict" in dataset.attrs
    found = findings.from_columns(of_points)
    return Outcome(scenario, validated, dict(sorted(of_runs.items())), found)


def _inner_sizes(columns: Columns) -> dict[str, int]:
    sizes: dict[str, int] = {}
    for name, column in columns.items():
        for axis, size in zip(inner_axes(name, column.ndim - 1), column.shape[1:], strict=True):
            sizes[axis] = max(size, sizes.get(axis, 0))
    return sizes


def _meter_columns(columns: Columns) -> set[str]:
    """A user's meter measures a linear SINR, whichever unit its name suggests."""
    measured = {name.removesuffix("_measured") for name in columns if name.endswith("_measured")}
    return {name + field for name in measured - set(QUANTITIES) for field in _METER_FIELDS}


def _attributes(name: str, values: np.ndarray[Any, Any]) -> dict[str, str]:
    if values.dtype.kind not in "fci":
        return {}
    if (stem := name.removesuffix("_ideal")) not in QUANTITIES:
        return {"units": unit_of(name)}
    label = f"predicted {QUANTITIES[stem].label}" + " of the ideal link" * (stem != name)
    return {"units": unit_of(stem), "long_name": label}
