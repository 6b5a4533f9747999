"""One draw over time: its samples or its measurements, as labelled arrays, plots and files."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from linksim.basics.arrays import Complex
from linksim.errors import missing_extra
from linksim.files.dataset import provenance
from linksim.files.layout import unit_of_key
from linksim.files.netcdf import write_netcdf
from linksim.files.paths import FilePath, check_output, replacing
from linksim.model.checks import column_of
from linksim.model.measurement import Estimate
from linksim.model.outcome import PAPER, Catalogue
from linksim.scenario import Scenario
from linksim.systems.description import TracedSignal
from linksim.systems.known import description_type

if TYPE_CHECKING:
    from linksim.results.style import Picture

TRACE_SUFFIXES = (".nc", ".sigmf", ".sigmf-meta")


def label_signals(
    signals: Mapping[str, Complex],
    window: range,
    scenario: Scenario,
    draw: int,
    catalogue: Catalogue = PAPER,
) -> xr.Dataset:
    """A trace. Each signal is (time,) or (time, antennas)."""
    described = description_type(catalogue).signals
    variables = {}
    for name in described or signals:
        antennas = (f"{name}_antenna",) if signals[name].ndim > 1 else ()
        signal = described.get(name, TracedSignal(name, antennas))
        attributes = {"long_name": signal.meaning, "units": "1"}
        variables[name] = (("time", *signal.axes), signals[name], attributes)
    time = ("time", np.arange(window.start, window.stop), {"units": unit_of_key("delay", scenario)})
    return xr.Dataset(variables, {"time": time}, {**provenance(scenario), "draw": draw})


def label_history(
    history: Mapping[str, Estimate],
    starts: range,
    scenario: Scenario,
    draw: int,
    catalogue: Catalogue,
) -> xr.Dataset:
    """Measurements with their intervals, (windows,). The windows begin at the times `starts`."""
    variables = {}
    for name, estimate in history.items():
        label = catalogue.quantity(name).label
        for column, long_name, values in (
            (name, label, estimate.measured),
            (column_of(name, "low"), f"{label}, lower bound", estimate.low),
            (column_of(name, "high"), f"{label}, upper bound", estimate.high),
        ):
            variables[column] = ("time", values, {"long_name": long_name, "units": "linear"})
    time = ("time", np.array(starts), {"long_name": "start of the window", "units": "slots"})
    about = {**provenance(scenario), "draw": draw, "window": starts.step}
    return xr.Dataset(variables, {"time": time}, about)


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
    """Each antenna's signal, (time,), by its name."""
    channels = {}
    for name, signal in trace.data_vars.items():
        samples = signal.to_numpy()
        if samples.ndim == 1:
            channels[str(name)] = samples
        else:
            channels |= {f"{name}[{k}]": antenna for k, antenna in enumerate(samples.T)}
    return channels


def plot_trace(trace: xr.Dataset, catalogue: Catalogue = PAPER) -> "Picture":
    """The magnitudes of the main signals, one above the other. That of a vector is its norm."""
    from linksim.results.style import drawing, literal, series

    described = description_type(catalogue).signals
    names = [name for name, signal in described.items() if signal.is_plotted] or list(
        map(str, trace)
    )
    with drawing(8, 1.5 * len(names)) as figure:
        rows = figure.subplots(len(names), sharex=True, squeeze=False).flat
        for index, (name, axes) in enumerate(zip(names, rows, strict=True)):
            samples = trace[name].to_numpy().reshape(trace.sizes["time"], -1)
            magnitudes = np.linalg.norm(samples, axis=1)
            axes.vlines(trace["time"], 0, magnitudes, color=series(index)["color"], linewidth=1.2)
            axes.set(title=literal(f"{name}: {trace[name].long_name}"))
            axes.set(ylabel="magnitude", ylim=(0, None))
        axes.set_xlabel(f"time ({trace['time'].units})")
    return figure
