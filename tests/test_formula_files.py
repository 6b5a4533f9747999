"""The command line checks formulas from the files that it is given."""

from pathlib import Path

import pytest

FORMULAS = """
import functools
import linksim
from neighbour_of_formulas import HALF

print("loaded")

@functools.cache
def share():
    return HALF

def right(link):
    return link.pbs_power * abs(link.channels.h0) ** 2

def wrong(link):
    return share() * right(link)

def right_when_weak(link):
    return min(right(link), 10)

def hop(net, snr_db):
    a, b = net.node("a"), net.node("b")
    net.link(a, b, channel=1)
    x = a.symbols("x", power=10 ** (snr_db / 10))
    a.send(x)
    b.meter("b_sinr", x)

certain = linksim.LowerBound(lambda scenario: 1.0)

if __name__ == "__main__":
    raise SystemExit(0)
"""
DIRECT = ("mode=direct", "pu_target_rate=0", "symbols=auto", "precision_db=0.5")


@pytest.fixture(autouse=True)
def files(command):
    Path("code").mkdir()
    Path("code/eq.py").write_text(FORMULAS, encoding="utf-8-sig")
    Path("code/neighbour_of_formulas.py").write_text("HALF = 0.5")
    Path("exits.py").write_text("raise SystemExit(0)")
    Path("broken.py").write_text("def f(:")


def test_a_right_formula_agrees_and_a_wrong_one_does_not_even_on_workers(command):
    done = command("validate", *DIRECT, "--predict", "pu_sinr=code/eq.py:right", "--json")
    assert (done.status, done.json["verdict"], done.err.count("loaded")) == (0, "agree", 1)
    wrong = ("--predict", "pu_sinr=code/eq.py:wrong", "channels.draws=2", "--workers", 2)
    assert command("validate", *DIRECT, *wrong).status == 1


@pytest.mark.parametrize("option", ["--stress", "--stress-scheme"])
def test_stress_refutes_a_formula_that_holds_on_the_scenarios_link(command, option):
    formula = ("--predict", "pu_sinr=code/eq.py:right_when_weak")
    assert command("validate", *DIRECT, *formula).status == 0
    assert command("solve", *DIRECT, *formula, option).status == 1


def test_a_network_is_solved_drawn_and_traced(command):
    network = ("--network", "code/eq.py:hop")
    done = command("solve", *network, "sweep.parameters.snr_db=0,10", "--json", "--plot", "a.eps")
    assert [run["predicted"]["b_sinr"] for run in done.json["runs"]] == pytest.approx([1, 10])
    assert "b_received" in command("trace", *network, "parameters.snr_db=0", "--length", 3).out


def test_a_closed_form_may_be_a_bound(command):
    done = command("solve", "channels.draws=200", "--average", "pu_outage=code/eq.py:certain")
    assert (done.status, "lower bound" in done.out) == (1, True)


@pytest.mark.parametrize(
    ("entry", "hint"),
    [
        ("pu_sinr=code/eq.py:rigth", "Did you mean right?"),
        ("pu_sinr=code/eq.py", "FILE.py:FUNCTION"),
        ("code/eq.py:right", "NAME=FILE.py:FUNCTION"),
        ("pu_sinr=missing.py:f", "no such file"),
        ("pu_sinr=exits.py:f", "exits"),
        ("pu_sinr=broken.py:f", "SyntaxError"),
    ],
)
def test_a_bad_reference_is_bad_input(command, entry, hint):
    done = command("solve", "--predict", entry)
    assert (done.status, hint in done.err) == (2, True)


def test_keys_lists_defaults_and_meanings(command):
    assert "delay = 1  (symbols)\n      D, the CBS's processing delay" in command("keys").out
