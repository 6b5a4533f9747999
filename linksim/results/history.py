"""A link's values over time, as labelled arrays."""

import numpy as np
import xarray as xr

from linksim.basics.columns import Columns
from linksim.files.dataset import provenance
from linksim.model.link_quantities import quantity
from linksim.scenario import Scenario


def label_history(columns: Columns, starts: range, scenario: Scenario, draw: int) -> xr.Dataset:
    variables = {}
    for name in (name for name in columns if f"{name}_low" in columns):
        for suffix, words in (("", ""), ("_low", ", lower bound"), ("_high", ", upper bound")):
            label = {"long_name": quantity(name).label + words, "units": "linear"}
            variables[name + suffix] = ("time", columns[name + suffix], label)
    time = ("time", np.array(starts), {"long_name": "start of the window", "units": "slots"})
    about = {**provenance(scenario), "draw": draw, "window": starts.step}
    return xr.Dataset(variables, {"time": time}, about)
