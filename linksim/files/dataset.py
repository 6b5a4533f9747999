"""An outcome as an xarray Dataset, and back."""

import json
from typing import Any

import numpy as np
import xarray as xr

from linksim.basics.columns import Columns
from linksim.model.outcome import FORMAT, Outcome
from linksim.model.quantities import QUANTITIES
from linksim.scenario import Scenario
from linksim.version import __version__

_INNER_AXES = {
    "A": ("tx", "rx"),
    "w0": ("tx",),
    "wc": ("tx",),
    "v": ("rx",),
    "pu_constellation": ("symbol",),
    "cu_constellation": ("symbol",),
}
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
    for ending, unit in _UNITS_BY_ENDING.items():
        if name.endswith(ending):
            return unit
    quantity = next((q for q in QUANTITIES if name.startswith(q)), None)
    return QUANTITIES[quantity].unit if quantity else "1"


def provenance(scenario: Scenario) -> dict[str, Any]:
    """What every stored file says about itself."""
    return {
        "format": FORMAT,
        "linksim_version": __version__,
        **({} if "seed" in scenario.sweep else {"seed": scenario.seed}),
        "scenario": json.dumps(scenario.to_dict()),
    }


def to_dataset(outcome: Outcome) -> xr.Dataset:
    sweep = outcome.scenario.sweep
    axes, shape = (*sweep, "draw"), (*map(len, sweep.values()), outcome.draws)
    variables = {}
    for name, column in outcome.columns.items():
        inner = _INNER_AXES.get(name, ("stage",) * (column.ndim - 1))
        values = column.reshape(shape + column.shape[1:])
        variables[name] = ((*axes, *inner), values, _attributes(name, column))
    coords = {key: (key, np.array(x), _attributes(key, np.array(x))) for key, x in sweep.items()}
    verdict = {"verdict": outcome.verdict} if outcome.validated else {}
    return xr.Dataset(
        variables,
        coords={**coords, "draw": np.arange(outcome.draws)},
        attrs={**provenance(outcome.scenario), **verdict},
    )


def from_dataset(dataset: xr.Dataset) -> Outcome:
    scenario = Scenario(**json.loads(dataset.attrs["scenario"]))
    axes = (*scenario.sweep, "draw")
    columns: Columns = {}
    for name, variable in dataset.data_vars.items():
        values = variable.transpose(*axes, ...).to_numpy()
        values = values.reshape(-1, *values.shape[len(axes) :])
        columns[str(name)] = values.astype(object) if values.dtype.kind in "UT" else values
    return Outcome(scenario, "verdict" in dataset.attrs, dict(sorted(columns.items())))


def _attributes(name: str, values: np.ndarray[Any, Any]) -> dict[str, str]:
    label = {"long_name": f"predicted {QUANTITIES[name].label}"} if name in QUANTITIES else {}
    return {"units": unit_of(name), **label} if values.dtype.kind in "fci" else {}
