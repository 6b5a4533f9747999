"""Traces and histories as pictures, tables and files."""

import csv

import numpy as np
import pytest
from scipy.io import loadmat

import linksim
from linksim import Scenario


def test_a_traces_picture_has_every_signal_and_marks_the_delay():
    trace = linksim.trace(Scenario(delay=3), length=8, impulse=True)
    panels = {axes.get_title("left").split(":")[0]: axes for axes in linksim.plot(trace).axes}
    assert list(panels) == list(trace)
    stems, *marks = panels["y0"].lines
    np.testing.assert_allclose(stems.get_xydata().T, [[0, 3], abs(trace.y0[[0, 3]])])
    assert [mark.get_xdata()[0] for mark in marks] == [3, 6]


def test_a_historys_picture_is_in_db_with_its_intervals():
    history = linksim.simulate(length=200)
    axes = linksim.plot(history[["cu_sinr", "cu_sinr_low", "cu_sinr_high"]]).axes[-1]
    line, band = (patch.get_data() for patch in axes.patches)
    drawn = [line.values, band.baseline, band.values]
    expected = [history.cu_sinr, history.cu_sinr_low, history.cu_sinr_high]
    np.testing.assert_allclose(drawn, 10 * np.log10(expected))
    assert (axes.get_ylabel(), line.edges.tolist()) == ("CU SINR (dB)", [0, 100, 200])


def test_a_result_is_sent_to_its_own_plot():
    with pytest.raises(linksim.InputError, match="its own plot"):
        linksim.plot(linksim.solve())


def test_a_short_trace_is_printed(command):
    rows = [line.split() for line in command("trace", "--impulse", "delay=3").out.splitlines()]
    assert rows[0] == ["time", "s0", "sc", "|u|", "|t|", "|r|", "|r_hat|", "y0", "yc"]
    y0 = linksim.trace(Scenario(delay=3), length=20, impulse=True).y0
    np.testing.assert_allclose([complex(row[-2]) for row in rows[2:22]], y0, atol=1e-3)


def test_mat_and_csv_hold_the_very_samples(command):
    trace = linksim.trace(start=5, length=9)
    for name in ("a.mat", "a.csv"):
        assert command("trace", "--start", 5, "--length", 9, "-o", name).status == 0
    stored = loadmat("a.mat", simplify_cells=True)
    assert (stored["format"], stored["axes"]["time"][0]) == (1, 5)
    assert np.array_equal(stored["t"], trace.t)
    with open("a.csv") as file:
        rows = list(csv.DictReader(file))
    assert (rows[0]["format"], rows[0]["time"]) == ("1", "5")
    samples = [complex(float(row["t[3]_re"]), float(row["t[3]_im"])) for row in rows]
    assert np.array_equal(samples, trace.t[:, 3])


def test_a_trace_never_replaces_its_channel_file(tmp_path):
    from scipy.io import savemat

    path = tmp_path / "lab.mat"
    savemat(path, linksim.get_channels()[0].arrays)
    trace = linksim.trace(Scenario(channels={"file": path}), length=4)
    with pytest.raises(linksim.InputError, match="one of the inputs"):
        linksim.save_trace(trace, path)
