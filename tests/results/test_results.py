"""Labelled results, the files that they are stored in, their pictures and traces."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from links import random_channels
from scipy.io import loadmat

import linksim
from linksim import InputError, RunError, Scenario

STORED = Path(__file__).parent / "format-1"
SWEEP = {"mode": ["fd", "best"], "transmit_noise.relative": [1e-4, 1e-2], "cbs_power_db": [5, 20]}


@pytest.fixture(scope="module")
def result():
    return linksim.validate(Scenario(symbols=2000, channels={"draws": 3}, sweep=SWEEP), budget=True)


def test_the_dataset_has_named_axes_and_units_and_counts_outage_as_0(result):
    rate = result.dataset.cu_rate
    assert rate.dims == (*SWEEP, "draw")
    assert (rate.units, rate.cbs_power_db.units, result.dataset.pu_sinr.units) == (
        "bpcu",
        "dB",
        "1",
    )
    assert result.dataset.outage.any()
    assert ((rate == 0) == result.dataset.outage).all()


def test_a_sweep_point_is_the_run_of_its_own_scenario(result):
    at = {"mode": "best", "transmit_noise.relative": 1e-2, "cbs_power_db": 20}
    alone = linksim.validate(result.scenario.replace(at)).dataset
    for name in ("cu_rate", "cu_sinr_measured"):
        np.testing.assert_array_equal(result.dataset[name].sel(at), alone[name])


def test_a_netcdf_file_reopens_whole(result, tmp_path):
    result.save(tmp_path / "a.nc")
    reopened = linksim.load(tmp_path / "a.nc")
    assert (reopened.scenario, reopened.verdict) == (result.scenario, result.verdict)
    assert reopened.runs == result.runs
    assert str(reopened) == str(result)
    xr.testing.assert_identical(reopened.dataset, result.dataset)


def test_every_format_holds_the_numbers_and_its_version(result, tmp_path):
    for suffix in ("json", "csv", "mat"):
        result.save(tmp_path / f"a.{suffix}")
    rates = result.dataset.cu_rate.values
    document = json.loads((tmp_path / "a.json").read_text())
    assert (document["format"], document["runs"]) == (1, result.runs)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [float(row["cu_rate"]) for row in rows] == rates.ravel().tolist()
    assert (rows[-1]["format"], rows[-1]["seed"], rows[-1]["mode"], rows[-1]["draw"]) == (
        "1",
        "0",
        "best",
        "2",
    )
    matlab = loadmat(tmp_path / "a.mat", simplify_cells=True)
    assert np.array_equal(matlab["cu_rate"], rates)
    assert (matlab["format"], list(matlab["axes"]["mode"])) == (1, ["fd", "best"])
    assert Scenario(**json.loads(matlab["scenario"])) == result.scenario


def test_stored_files_of_format_1_open():
    document = json.loads((STORED / "result.json").read_text())
    result = linksim.load(STORED / "result.nc")
    assert (
        result.scenario
        == Scenario(**document["scenario"])
        == Scenario.load(STORED / "scenario.toml")
    )
    assert result.verdict == document["verdict"]
    for run, stored in zip(result.runs, document["runs"], strict=True):
        assert {key: run[key] for key in stored} == stored
    rates = result.dataset.cu_rate.values
    rows = csv.DictReader((STORED / "result.csv").read_text().splitlines())
    assert [float(row["cu_rate"]) for row in rows] == rates.ravel().tolist()
    assert np.array_equal(loadmat(STORED / "result.mat")["cu_rate"], rates)


def test_a_stored_scenario_still_gives_its_numbers():
    stored = linksim.load(STORED / "result.nc")
    again = linksim.validate(stored.scenario).dataset
    for name in ("cu_rate", "pu_sinr"):
        np.testing.assert_allclose(again[name], stored.dataset[name], rtol=1e-6)
    served = ~again.outage.values
    np.testing.assert_array_equal(again.pu_outage, ~served)
    assert (stored.dataset.cu_rate_low <= again.cu_rate).values[served].all()


def test_load_refuses_what_it_cannot_read(result, tmp_path):
    result.save(path := tmp_path / "a.nc")
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:5000])
    xr.Dataset(attrs={"format": 2}).to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    for name, words in (("cut.nc", "damaged"), ("newer.nc", "Upgrade"), ("absent.nc", "absent.nc")):
        with pytest.raises(InputError, match=words):
            linksim.load(tmp_path / name)


def test_a_failed_write_leaves_the_old_file(result, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "a.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(RunError, match="No space left"):
        result.save(path)
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["a.json"])


def test_users_text_stays_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["=1+1.npz", "$^_$ <b>[red].npz"]
    for name in names:
        np.savez(name, **random_channels(2))
    result = linksim.solve(Scenario(sweep={"channels.file": names}), output="a.csv")
    assert "'=1+1.npz" in Path("a.csv").read_text()
    assert names[1] in str(result)
    assert "&lt;b&gt;" in result._repr_html_()
    result.plot("a.png")
    linksim.solve(Scenario(channels={"file": names[1]})).plot("b.png")


@pytest.mark.parametrize(
    ("keys", "titles"),
    [
        ({}, {"Measured against predicted", "Convergence", "Budget: PU", "Budget: CBS input"}),
        ({"modulation": "qpsk"}, {"PU: symbol error rate"}),
        ({"pu_target_rate": 12}, {""}),
    ],
)
def test_a_picture_has_its_panels(keys, titles, tmp_path):
    result = linksim.validate(Scenario(symbols=2000, **keys), budget=not keys)
    drawn = [axes.get_title() for axes in result.plot(tmp_path / "a.pdf").axes]
    assert all(any(title.startswith(wanted) for title in drawn) for wanted in titles)
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_a_sweeps_picture_draws_the_means(result):
    figure = result.plot()
    means = result.dataset.cu_rate.mean("draw").sel(mode="fd", cbs_power_db=5)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), means)
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["a.sigmf", "a.sigmf-meta"])
def test_sigmf_validates_a_trace_and_reads_the_same_samples(name, tmp_path):
    from sigmf import sigmffile

    trace = linksim.trace(start=10, length=50)
    linksim.save_trace(trace, tmp_path / name)
    recording = sigmffile.fromfile(str(tmp_path / name))
    recording.validate()
    channels = recording.get_global_field("linksim:channels")
    samples = recording[:]
    assert samples.shape == (50, 16)
    assert np.array_equal(samples[:, channels.index("y0")], trace.y0)
    assert np.array_equal(samples[:, channels.index("t[3]")], trace.t[:, 3])


def test_the_trace_command_saves_and_draws(command):
    assert (
        command("trace", "--start", 5, "--length", 20, "-o", "a.nc", "--plot", "a.png").status == 0
    )
    with xr.open_dataset("a.nc") as stored:
        assert np.array_equal(
            stored.y0 @ xr.DataArray([1, 1j], dims="part"), linksim.trace(length=25).y0[5:]
        )
    assert command("trace", "pu_target_rate=12", "-o", "b.nc").status == 2
    assert command("trace", "--draw", 1, "-o", "b.nc").status == 2
