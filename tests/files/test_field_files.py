"""Small files in the forms that labs really save, each with its right result."""

from pathlib import Path

import numpy as np
import pytest

import linksim

pytestmark = pytest.mark.filterwarnings("error::linksim.errors.InputWarning")
FIELD = Path(__file__).parent / "field"


@pytest.fixture
def solve(command):
    return lambda name, *more: command("solve", f"channels.file={FIELD / name}", *more, "--json")


def cu_rate(done):
    assert done.status == 0, done.err
    return np.mean([0 if x["outage"] else x["predicted"]["cu_rate"] for x in done.json["runs"]])


@pytest.mark.parametrize(
    ("name", "settings", "rate"),
    [
        ("right-five.mat", "", 7.2782),
        ("parts-in-struct.mat", "", 7.2782),
        ("parts-renamed.mat", "channels.names.hc=hcu_real", 7.2782),
        ("parts-renamed.mat", "channels.names.hc=hcu", 7.2782),
        ("right-one.npz", "", 6.3286),
        ("parts-on-an-axis.npz", "channels.pairs=re-im", 6.3286),
        ("right-csv.mat", "", 2.4599),
        ("merged-header.csv", "channels.pairs=re-im", 2.4599),
        ("right-one-antenna.mat", "", 2.8559),
        ("gain-called-G.mat", "channels.names.g=gp", 2.8559),
        ("path-loss-120.npz", "pbs_power_db=130 cbs_power_db=140", 7.2782),
        ("path-loss-140.npz", "pbs_power_db=150 cbs_power_db=160", 7.2782),
        ("plain.h5", "", 7.2782),
        ("octave-text.mat", "", 7.2782),
    ],
)
def test_mean_cu_rates(solve, name, settings, rate):
    assert cu_rate(solve(name, *settings.split())) == pytest.approx(rate, abs=5e-5)


def test_db_and_degrees(solve):
    assert cu_rate(solve("db-and-degrees.csv")) == pytest.approx(2.46, abs=5e-3)


@pytest.mark.parametrize("design", ["parts-in-design.npz", "right-design.npz"])
def test_parts_in_a_design(solve, design):
    (run,) = solve("right-one.npz", "protocol=df", f"design.file={FIELD / design}").json["runs"]
    assert 10 * np.log10(run["predicted"]["cu_sinr"]) == pytest.approx(1.478, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("parts-on-an-axis.npz", ["last axis", "channels.pairs=re-im", "channels.pairs=unpaired"]),
        ("merged-header.csv", ["h0 (right cell)", "channels.pairs=re-im"]),
        ("extra-axis.npz", ["one more axis, of 6", "channels.wideband"]),
        ("octave-binary.mat", ["Octave", "-v7"]),
    ],
)
def test_questions_and_refusals(solve, name, words):
    done = solve(name)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert all(word in done.err for word in words)


def test_a_job_says_which_other_name_it_took(solve):
    said = solve("gain-called-G.mat", "sweep.delay=1,2").err
    name, draws = said.splitlines()
    assert name == "gain-called-G.mat: took G for g. Not read: gp (5×1)."
    assert "5 draws, which share g." in draws
    assert solve("right-five.mat").err == ""


@pytest.mark.parametrize(
    ("name", "warning"),
    [("estimate-in-struct.mat", 'H_estimate = "lab.H_est"'), ("path-loss-120.npz", "path losses")],
)
def test_warnings(solve, name, warning):
    with pytest.warns(UserWarning, match=warning):
        solve(name)


def test_a_power_past_the_limit_needs_its_path_loss(solve):
    assert "the limit is 150 dB" in solve("right-five.mat", "cbs_power_db=160").err


def test_the_channels_command_shows_what_was_read(command):
    done = command("channels", FIELD / "gain-called-G.mat")
    rows = {line.split()[0]: line.split()[1:] for line in done.out.splitlines()}
    assert (done.status, done.err) == (0, "")
    assert " ".join(rows["g"]) == "G 1 (Nr), shared by 5 draws real 20.00 dB"
    assert rows["H"][:4] == ["H", "5×1×4", "(draws×Nr×Nt)", "complex"]
    assert rows["unused:"] == ["gp", "(5×1)"]
    mapped = command("channels", FIELD / "gain-called-G.mat", "channels.names.g=gp")
    assert "unused: G (one number)" in mapped.out
    assert command("channels").status == 2


def test_a_shared_array_is_shown_as_the_file_has_it(command):
    shown = command("channels", FIELD / "shared-loop.mat").out
    assert "2×3 (Nr×Nt), shared by 5 draws" in shown
    assert shown.count("shared by") == 1


def test_cells_with_taps_are_draws():
    keys = {"H": {"file": FIELD / "cells-with-taps.mat"}, "wideband": "taps"}
    channels = linksim.get_channels(linksim.Scenario(channels=keys, ofdm={"subcarriers": 8}))
    assert channels.H.shape == (5, 1, 2, 3)


@pytest.mark.parametrize(
    ("name", "gain"),
    [
        ("lower-triangle.ts", "-40.00 dB"),
        ("admittances.y2p", "-33.01 dB"),
        ("decimal-commas.s2p", "-40.00 dB"),
        ("no-parameter-letter.s2p", "-40.00 dB"),
    ],
)
def test_touchstone_gains(command, name, gain):
    pytest.importorskip("skrf")
    assert gain in command("channels", FIELD / name).out


@pytest.mark.parametrize(
    ("name", "library", "cause"),
    [
        ("two-sweeps.s2p", "skrf", "the frequency starts again or falls in line 4"),
        ("stray-cell.xlsx", "python_calamine", "row 20,000 and column 16,384"),
    ],
)
def test_what_cannot_be_read_whole_is_refused(command, name, library, cause):
    pytest.importorskip(library)
    done = command("channels", FIELD / name)
    assert done.status == 2
    assert cause in done.err


def test_a_row_of_errors_is_named(command):
    pytest.importorskip("python_calamine")
    with pytest.warns(linksim.InputWarning, match="skipped row 3"):
        command("channels", FIELD / "error-row.xlsx")


def sounded_pu_sinr_db(name, shift=0):
    keys = {"channels.file": FIELD / f"response-{name}.npz", "channels.tap_shift": shift}
    result = linksim.solve(linksim.Scenario.load(FIELD / "response.toml").replace(keys))
    return 10 * np.log10(result.dataset.pu_sinr.item())


def test_a_sounders_clock_is_pointed_out_and_can_be_aligned():
    with pytest.warns(linksim.InputWarning, match=r"100 % of the energy .*tap_shift = 1,"):
        sounded_pu_sinr_db("early")
    with pytest.warns(linksim.InputWarning, match=r"9\.\d+ % of the energy .*tap_shift = [78],"):
        sounded_pu_sinr_db("half-sample")
    assert sounded_pu_sinr_db("on-time") == pytest.approx(4.8, abs=0.05)
    assert sounded_pu_sinr_db("early", shift=1) == pytest.approx(sounded_pu_sinr_db("on-time"))
