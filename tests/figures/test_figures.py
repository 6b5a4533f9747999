"""The `figures` command. `.ci/run` draws them all; here a quick one stands for the rest."""

import csv
from pathlib import Path

from linksim.figures.catalogue import expand


def test_every_figure_has_its_picture_in_the_repository():
    committed = {path.stem for path in (Path(__file__).parents[2] / "plots").glob("*.png")}
    assert committed == set(expand([]))


def test_a_figure_comes_with_its_numbers(command):
    assert command("figures", "delay-impulse", "-o", "new/folder", "--format", "pdf").status == 0
    assert Path("new/folder/delay-impulse.pdf").read_bytes().startswith(b"%PDF")
    lines = Path("new/folder/delay-impulse.csv").read_text(encoding="utf-8").splitlines()
    assert {(row["format"], row["source"]) for row in csv.DictReader(lines)} >= {
        ("1", "simulation")
    }


def test_an_unknown_figure_is_refused_before_anything_is_written(command):
    done = command("figures", "delay-impuls")
    assert (done.status, "Did you mean delay-impulse?" in done.err) == (2, True)
    assert not Path("figures").exists()
