"""Averages, pooled checks, meters and subcarriers in the files, the tables and the plots."""

import csv
import json

import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat

import linksim
from linksim import Scenario

SWEEP = {"protocol": ["af", "df"], "pbs_power_db+cbs_power_db": [10, 20, 30]}
SCENARIO = Scenario(symbols=500, channels={"draws": 100}, sweep=SWEEP)
AVERAGES = {"pu_outage": linksim.LowerBound(lambda s: 10 ** (-s.pbs_power_db / 5))}


@pytest.mark.parametrize(
    ("job", "keep_runs"), [("validate", True), ("validate", False), ("solve", True)]
)
def test_every_file_holds_the_findings(job, keep_runs, tmp_path):
    result = getattr(linksim, job)(SCENARIO.replace(keep_runs=keep_runs), averages=AVERAGES)
    assert len(result.runs) == 600 * keep_runs
    for suffix in ("nc", "json", "csv", "mat"):
        result.save(tmp_path / f"a.{suffix}")
    reopened = linksim.load(tmp_path / "a.nc")
    for field in ("averages", "pooled", "verdict", "runs"):
        assert getattr(reopened, field) == getattr(result, field)
    assert str(reopened) == str(result)
    xr.testing.assert_identical(reopened.dataset, result.dataset)

    document = json.loads((tmp_path / "a.json").read_text())
    assert (document["averages"], document["verdict"]) == (result.averages, result.verdict)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    columns = {"average_pu_outage_high": [x["pu_outage"]["high"] for x in result.averages]}
    if job == "validate":
        assert document["pooled"] == result.pooled
        columns["pooled_cu_sinr_gap_db"] = [x["cu_sinr"]["gap_db"] for x in result.pooled]
    for name, values in columns.items():
        assert result.dataset[name].dims == tuple(SWEEP)
        assert loadmat(tmp_path / "a.mat")[name].ravel().tolist() == values
        assert [float(row[name]) for row in rows if row[name]] == values


def test_a_closed_form_is_a_line_on_a_log_axis_and_the_simulation_markers():
    result = linksim.solve(SCENARIO.replace({"channels.draws": 2000}), averages=AVERAGES)
    (axes,) = result.plot().axes
    line, markers = axes.lines[:2]
    assert (axes.get_yscale(), markers.get_linestyle()) == ("log", "None")
    np.testing.assert_allclose(line.get_xydata(), [[10, 1e-2], [20, 1e-4], [30, 1e-6]])
    found = [point["pu_outage"] for point in result.averages[:3]]
    np.testing.assert_allclose(markers.get_ydata(), [x["measured"] for x in found])
    bars = np.array(axes.containers[0].lines[2][0].get_segments())[..., 1]
    np.testing.assert_allclose(bars, [[x["low"], x["high"]] for x in found])


@pytest.mark.parametrize("keep_runs", ["true", "false"])
def test_the_command_draws_error_rates_and_outage_on_log_axes(keep_runs, command):
    keys = ["modulation=qpsk", "symbols=500", "channels.draws=50", f"keep_runs={keep_runs}"]
    done = command("validate", *keys, "sweep.pbs_power_db=10:5:20", "--plot", "a.png", "-o", "a.nc")
    assert done.status in (0, 3)
    scales = {axes.get_ylabel(): axes.get_yscale() for axes in linksim.load("a.nc").plot().axes}
    assert scales["PU outage probability"] == scales["Mean PU bit error rate"] == "log"


def test_subcarriers_and_meters_reach_the_records_the_table_and_the_plot():
    scenario = Scenario(symbols=20_000, ofdm={"subcarriers": 8}, channels={"profile_db": [0, -3]})
    meters = {"eve_sinr": lambda link, rng: lambda x: (x.sc, x.y0)}
    result = linksim.validate(scenario, meters=meters, predictions={"eve_sinr": lambda _: 1e3})
    (run,) = json.loads(json.dumps(result.runs, allow_nan=False))
    for name in ("pu", "cu", "first_hop", "eve"):
        for field in ("_measured", "_low", "_high", *[""] * (name != "eve")):
            column = f"{name}_subcarrier_sinr{field}"
            assert run[column] == result.dataset[column].sel(draw=0).values.tolist()
            assert result.dataset[column].dims == ("draw", "subcarrier")
    assert (result.verdict, run["checks"]["eve_sinr"]["verdict"]) == ("disagree", "disagree")
    assert "eve_sinr (dB)" in str(result)
    (panel,) = (axes for axes in result.plot().axes if axes.get_xlabel() == "subcarrier")
    np.testing.assert_allclose(panel.lines[0].get_ydata(), 10 * np.log10(run["pu_subcarrier_sinr"]))


def test_the_title_names_a_links_own_file(tmp_path):
    np.save(tmp_path / "loop.npy", np.ones((2, 4), complex))
    assert "loop.npy" in str(
        linksim.solve(Scenario(channels={"H": {"file": tmp_path / "loop.npy"}}))
    )
