"""Files that hold less than all six links, or hold them deeper than the user says."""

import numpy as np
import pytest

import linksim
from linksim import InputError, Scenario

FULL = linksim.get_channels(Scenario(channels={"draws": 5})).arrays
RELAY = {name: FULL[name] for name in ("h0", "hc0", "g", "H")}


@pytest.mark.parametrize("mode", ["fd", "hd", "direct"])
def test_without_a_cu_its_links_may_be_left_out(mode, tmp_path):
    plain = Scenario(cognitive_user=False, mode=mode)
    np.savez(tmp_path / "relay.npz", **RELAY)
    expected = linksim.solve(plain, channels=FULL).dataset.pu_rate
    from_file = linksim.solve(plain.replace({"channels.file": tmp_path / "relay.npz"}))
    for result in (linksim.solve(plain, channels=RELAY), from_file):
        np.testing.assert_allclose(result.dataset.pu_rate, expected)


def test_a_cu_at_any_sweep_point_needs_its_links():
    with pytest.raises(InputError, match="there is no h0c, hc"):
        linksim.solve(Scenario(sweep={"cognitive_user": [False, True]}), channels=RELAY)


def test_a_mapped_name_is_found_at_any_depth_if_it_is_unique():
    scenario = Scenario(channels={"names": {"h0": "h_sd"}})
    meas = {"h_sd" if name == "h0" else name: x for name, x in FULL.items()}
    expected = linksim.solve(channels=FULL).runs
    assert linksim.solve(scenario, channels={"lab": {"meas": meas}}).runs == expected
    with pytest.raises(InputError, match=r"could be a\.h_sd or b\.h_sd"):
        linksim.solve(scenario, channels={"a": meas, "b": meas})


@pytest.fixture
def two_port(tmp_path):
    pytest.importorskip("skrf")
    rows = (f"{2 + k / 100} -15 10 -42 {k} -42 0 -14 20\n" for k in range(21))
    (tmp_path / "si.s2p").write_text("# GHz S DB R 50\n" + "".join(rows))
    return "si.s2p"


@pytest.mark.parametrize(
    ("settings", "link"),
    [
        ([], "H"),
        (["channels.H.file=si.s2p"], "H"),
        (["channels.g.file=si.s2p"], "g"),
        (["channels.h0.rx_ports=[1]", "channels.h0.tx_ports=[2]"], "h0"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*absolute path losses")
def test_the_command_shows_a_touchstone_file_as_one_link(settings, link, two_port, command):
    done = command("channels", two_port, *settings)
    (row,) = (line for line in done.out.splitlines() if "-42.00 dB" in line)
    assert (done.status, row.split()[0]) == (0, link)


def test_too_many_frequency_points_are_not_blamed_on_the_antennas(two_port, command):
    wide = ["channels.wideband=subcarriers", "ofdm.subcarriers=64"]
    done = command("solve", f"channels.H.file={two_port}", *wide)
    assert "the 64 subcarriers" in done.err
    assert "antennas" not in done.err


def test_two_real_draws_in_a_program_are_draws_with_a_warning():
    links = {"h0": [0.3, 0.1], "h0c": [0.2, 0.1], "g": [[2], [3]], "H": np.ones((2, 1, 3))}
    links |= {"hc0": [[1, 0.5, 0], [1, 2, 1]], "hc": [[0.2, 1, 1], [3, 1, 0]]}
    with pytest.warns(linksim.InputWarning, match="Read as real values"):
        rates = linksim.solve(channels=links).dataset.cu_rate
    np.testing.assert_allclose(rates, [6.009, 8.174], atol=1e-3)


def test_a_design_file_may_hold_a_v_that_is_something_else(tmp_path):
    solved = linksim.solve().dataset.isel(draw=0)
    np.savez(tmp_path / "design.npz", A=solved.A, wc=solved.wc, v=np.arange(7))
    with pytest.warns(linksim.InputWarning, match="v doesn't have a combiner's shape"):
        again = linksim.solve(linksim.Scenario(design={"file": tmp_path / "design.npz"}))
    assert again.dataset.cu_rate.item() == pytest.approx(solved.cu_rate.item())
