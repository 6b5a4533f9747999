"""One network in the many forms that Touchstone allows."""

import numpy as np
import pytest
from channel_samples import normals

import linksim

pytest.importorskip("skrf")
pytestmark = pytest.mark.filterwarnings("error::linksim.InputWarning")
S = normals(2, 2) / 5
ROW = "0.1 0 0.01 0 0.02 0 0.1 0"


@pytest.fixture
def loop(tmp_path):
    def read(name, text):
        (tmp_path / name).write_text(text)
        scenario = linksim.Scenario(channels={"H": {"file": tmp_path / name}})
        return linksim.get_channels(scenario).H.squeeze()

    return read


def spelled(values):
    return " ".join(f"{z.real} {z.imag}" for z in values)


def normalized(parameter):
    """From the ports' voltages and currents for a wave into each: V = 1 + S and I = 1 - S."""
    (v1, v2), (i1, i2) = np.eye(2) + S, np.eye(2) - S
    effects, causes = {
        "Z": ([v1, v2], [i1, i2]),
        "Y": ([i1, i2], [v1, v2]),
        "H": ([v1, i2], [i1, v2]),
        "G": ([i1, v2], [v1, i2]),
    }[parameter]
    return effects @ np.linalg.inv(causes)


@pytest.mark.parametrize("parameter", "ZYHG")
def test_version_1_normalizes_every_parameter(loop, parameter):
    text = f"# GHz {parameter} RI R 75\n1 {spelled(normalized(parameter).T.ravel())}\n"
    assert loop("a.s2p", text) == pytest.approx(S[1, 0])


@pytest.mark.parametrize(("parameter", "scale"), [("Z", 75), ("Y", 1 / 75)])
def test_version_2_has_ohms_and_siemens(loop, parameter, scale):
    text = f"[Version] 2.0\n# GHz {parameter} RI R 75\n[Number of Ports] 2\n"
    text += "[Two-Port Data Order] 12_21\n[Number of Frequencies] 1\n[Network Data]\n"
    text += f"1 {spelled(scale * normalized(parameter).ravel())}\n[End]\n"
    assert loop("a.ts", text) == pytest.approx(S[1, 0])


@pytest.mark.parametrize("triangle", ["Lower", "Upper"])
@pytest.mark.parametrize(
    "order", ["", "[Two-Port Data Order] 21_12", "[Two-Port Data Order] 12_21"]
)
def test_triangles_in_any_order(loop, triangle, order):
    text = f"[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Matrix Format] {triangle}\n"
    text += f"{order}\n[Network Data]\n1 0.1 0 0.03 0.04 0.2 0\n[End]\n"
    assert loop("a.ts", text) == 0.03 + 0.04j


@pytest.mark.parametrize("options", ["# DB", "# R 50 dB S MHz", "#hz db r 50,0", "# S DB ! dB"])
def test_options_may_be_left_out_or_reordered(loop, options):
    assert loop("a.s2p", f"{options}\n1 0 0 -40 90 -20 0 0 0\n") == pytest.approx(0.01j)


@pytest.mark.parametrize("start", [1, 2])
def test_noise_rows_are_passed_over(loop, start):
    noise = "".join(f"{start + k} 0.7 0.6 70 0.4\n" for k in range(9))
    assert loop("a.s2p", f"# RI\n1 {ROW}\n2 {ROW}\n{noise}").tolist() == [0.01, 0.01]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"# RI\n1 {ROW}\n1 0.7 0.6 70 0.4\n2 {ROW}\n", "starts again or falls in line 4"),
        (f"# RI\n1 {ROW}\n# DB\n2 {ROW}\n", "option lines .* differ"),
        (f"# REAL\n1 {ROW}\n", "line 1 has the unknown option 'real'"),
        (f"# RI\n1,{ROW.replace(' ', ',')}\n", "line 2 has .* Put spaces between"),
        ("# RI\n1 0.1 0\n2 0.2 0\n3 0.3 0\n", "not those of a 2-port"),
    ],
)
def test_refusals_name_the_true_cause(loop, text, cause):
    with pytest.raises(linksim.InputError, match=cause):
        loop("a.s2p", text)
