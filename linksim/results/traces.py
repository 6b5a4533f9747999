"""A stretch of samples: as labelled arrays, as a picture, and as netCDF or SigMF files."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from linksim.basics.arrays import Complex
from linksim.basics.columns import Columns
from linksim.errors import missing_extra
from linksim.files.dataset import provenance, unit_of_key
from linksim.files.netcdf import write_netcdf
from linksim.files.paths import FilePath, check_output, replacing
from linksim.model.link_quantities import quantity
from linksim.scenario import Scenario

if TYPE_CHECKING:
    from linksim.results.style import Picture

TRACE_SUFFIXES = (".nc", ".sigmf", ".sigmf-meta")

_SIGNALS = {
    "s0": ((), "the PBS's symbols"),
    "sc": ((), "the CU's symbols"),
    "u": (("tx",), "what the CBS means to send"),
    "t": (("tx",), "what leaves the CBS's antennas"),
    "r": (("rx",), "what the CBS hears"),
    "r_hat": (("rx",), "what the CBS has after cancellation"),
    "y0": ((), "what the PU hears"),
    "yc": ((), "what the CU hears"),
}


def label_signals(
    signals: Mapping[str, Complex], window: range, scenario: Scenario, draw: int
) -> xr.Dataset:
    variables = {
        name: (("time", *axes), signals[name], {"long_name": meaning, "units": "1"})
        for name, (axes, meaning) in _SIGNALS.items()
    }
    time = ("time", np.arange(window.start, window.stop), {"units": unit_of_key("delay", scenario)})
    return xr.Dataset(variables, {"time": time}, {**provenance(scenario), "draw": draw})


def check_trace_output(path: FilePath) -> Path:
    target = check_output(path, TRACE_SUFFIXES)
    if target.suffix.lower() != ".nc":
        try:
            import sigmf  # noqa: F401
        except ImportError:
            raise missing_extra("sigmf", "SigMF export") from None
    return target


def save_trace(trace: xr.Dataset, path: FilePath) -> None:
    """In SigMF each antenna's signal is a channel, and `linksim:channels` names them in order."""
    target = check_trace_output(path)
    with replacing(target) as scratch:
        if target.suffix.lower() == ".nc":
            write_netcdf(trace, scratch)
        else:
            _write_sigmf(trace, scratch, target)


def _write_sigmf(trace: xr.Dataset, scratch: Path, target: Path) -> None:
    from sigmf import SigMFFile, __specification__

    channels = _channels(trace)
    data = scratch.with_suffix(".sigmf-data")
    np.column_stack(list(channels.values())).astype("<c16").tofile(data)
    scenario = json.loads(trace.attrs["scenario"])
    recording = SigMFFile(
        data_file=data,
        global_info={
            "core:version": __specification__,
            "core:datatype": "cf64_le",
            "core:num_channels": len(channels),
            "core:sample_rate": scenario["hardware"]["symbol_rate_hz"],
            "core:description": "The signals of a simulated relay link",
            "core:recorder": f"linksim {trace.attrs['linksim_version']}",
            "core:extensions": [{"name": "linksim", "version": "1.0.0", "optional": True}],
            "linksim:format": int(trace.attrs["format"]),
            "linksim:channels": list(channels),
            "linksim:draw": int(trace.attrs["draw"]),
            "linksim:scenario": scenario,
        },
    )
    recording.add_capture(0, {"core:global_index": int(trace["time"][0])})
    if target.suffix.lower() == ".sigmf":
        recording.archive(str(scratch.with_suffix(".sigmf")))
    else:
        scratch.write_text(recording.dumps(), encoding="utf-8")
        data.replace(target.with_suffix(".sigmf-data"))


def _channels(trace: xr.Dataset) -> dict[str, Complex]:
    channels = {}
    for name, signal in trace.data_vars.items():
        samples = signal.to_numpy()
        if samples.ndim == 1:
            channels[str(name)] = samples
        else:
            channels |= {f"{name}[{k}]": antenna for k, antenna in enumerate(samples.T)}
    return channels


def plot_trace(trace: xr.Dataset) -> "Picture":
    from linksim.results.style import COLOURS, drawing

    names = ("s0", "t", "y0", "yc")
    with drawing(8, 6) as figure:
        for axes, name, colour in zip(
            figure.subplots(4, sharex=True), names, COLOURS, strict=False
        ):
            size = np.linalg.norm(trace[name].to_numpy().reshape(trace.sizes["time"], -1), axis=1)
            axes.vlines(trace["time"], 0, size, color=colour, linewidth=1.2)
            axes.set(title=f"{name}: {_SIGNALS[name][1]}", ylabel="magnitude", ylim=(0, None))
        axes.set_xlabel(f"time ({trace['time'].units})")
    return figure


def label_history(columns: Columns, starts: range, scenario: Scenario, draw: int) -> xr.Dataset:
    variables = {}
    for name in (name for name in columns if f"{name}_low" in columns):
        for suffix, words in (("", ""), ("_low", ", lower bound"), ("_high", ", upper bound")):
            label = {"long_name": quantity(name).label + words, "units": "linear"}
            variables[name + suffix] = ("time", columns[name + suffix], label)
    time = ("time", np.array(starts), {"long_name": "start of the window", "units": "slots"})
    about = {**provenance(scenario), "draw": draw, "window": starts.step}
    return xr.Dataset(variables, {"time": time}, about)
