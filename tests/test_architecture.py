"""The solver and the simulator agree only if they are independent."""

import ast
import re
from pathlib import Path

import pytest

import linksim

PACKAGE = Path(linksim.__file__).parent
# A module may import from its own part, and from the layers above its own.
LAYERS = [
    {"errors", "version"},
    {"basics"},
    {"scenario"},
    {"model"},
    {"channels", "files", "solver", "simulator", "statistics"},
    {"systems"},
    {"validation"},
    {"runner", "results"},
    {"api", "parts"},
    {"figures"},
    {"cli"},
    {"__init__", "__main__"},
]
LAYER_OF = {part: index for index, parts in enumerate(LAYERS) for part in parts}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports are absolute"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for package, part, *_ in (f"{prefix}{alias.name}.".split(".") for alias in node.names):
                if package == "linksim":
                    yield part if part in LAYER_OF else "api"


@pytest.mark.parametrize("part", sorted(LAYER_OF))
def test_imports_run_one_way(part):
    paths = list((PACKAGE / part).rglob("*.py")) or [PACKAGE / f"{part}.py"]
    imported = {other for path in paths for other in imported_parts(path)} - {part}
    assert {other for other in imported if LAYER_OF[other] >= LAYER_OF[part]} == set()


def test_every_part_has_a_layer():
    parts = {
        path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")
    }
    assert parts == set(LAYER_OF)


def test_the_solver_and_the_simulator_share_a_layer_so_neither_imports_the_other():
    assert LAYER_OF["solver"] == LAYER_OF["simulator"]


def test_the_public_names_are_the_documented_ones():
    page = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")
    documented = set(re.findall(r"^\| `linksim\.([\w.]+)", page, flags=re.MULTILINE))
    public = {*linksim.__all__, *(f"solver.{name}" for name in linksim.solver.__all__)}
    assert documented == public - {"solver"}
    assert all(getattr(linksim, name) for name in linksim.__all__)
