"""No module imports itself by way of others: not inside a function, nor for its types."""

import ast
import graphlib
from pathlib import Path

import pytest

import linksim


def import_graph(package):
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in package.rglob("*.py")
    }
    return {module: set(imported(path, paths)) & set(paths) for module, path in paths.items()}


def imported(path, modules):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in modules else node.module for name in names)


def test_the_package_has_no_circle():
    order = list(
        graphlib.TopologicalSorter(import_graph(Path(linksim.__file__).parent)).static_order()
    )
    assert order.index("linksim.scenario.keys") < order.index("linksim.scenario.rules")


def test_a_circle_for_types_alone_is_found(tmp_path):
    (package := tmp_path / "p").mkdir()
    (package / "a.py").write_text("from p import b")
    (package / "b.py").write_text("if TYPE_CHECKING:\n    from p.a import A")
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(import_graph(package)).prepare()
