"""Following a path in MATLAB's notation, such as lab.ch.Hsi or c{3}, to an array."""

import re
from typing import TypeAlias

import numpy as np

from linksim.basics.arrays import Complex
from linksim.errors import InputError
from linksim.files.reading.tree import Array, Cells, Node, Struct, describe, spell, squeezed

Path: TypeAlias = tuple[str | int, ...]
"""Field names, and cell numbers counted from 1."""

_NAME = r"[^.{}()/]+"
_INDEX = r"\{\s*(?:\d{1,18}|:)\s*\}|\(\s*(?:\d{1,18}|:)\s*\)"
_DEEPEST = 32


def parse(text: str) -> Path | None:
    """
    >>> parse("lab.runs(2).c{3}"), parse("c{:}.H"), parse("H(:, :, 1)")
    (('lab', 'runs', 2, 'c', 3), ('c', 'H'), None)
    """
    if not re.fullmatch(rf"/?{_NAME}(?:[./]{_NAME}|{_INDEX})*", text):
        return None
    steps = re.findall(rf"({_INDEX})|({_NAME})", text)
    return tuple(name.strip() or int(index[1:-1]) for index, name in steps if ":" not in index)


def spell_path(path: Path) -> str:
    steps = (f"{{{step}}}" if isinstance(step, int) else f".{step}" for step in path)
    return "".join(steps).removeprefix(".")


def first_element(node: Node) -> Node:
    """What stands for all the elements of a cell array or a struct array."""
    return node.item(0) if isinstance(node, Cells) and node.count else node


def matching(name: str, struct: Struct) -> list[str]:
    """The field of that name, or else those that differ from it only in letter case."""
    if name in struct.names:
        return [name]
    return [field for field in struct.names if field.lower() == name.lower()]


def follow(node: Node, path: Path) -> Node | None:
    """The node at the end of the path. A field of many structs gives one cell for each."""
    if not path:
        return node
    step, rest = path[0], path[1:]
    if isinstance(step, int):
        if isinstance(node, Cells):
            return follow(node.item(step - 1), rest) if 1 <= step <= node.count else None
        return follow(node, rest) if step == 1 and isinstance(node, Struct) else None
    if isinstance(node, Struct):
        fields = matching(step, node)
        return follow(node.field(fields[0]), rest) if len(fields) == 1 else None
    if isinstance(node, Cells) and isinstance(first := first_element(node), Struct):
        return None if follow(first, path) is None else _in_each(node, path)
    return None


def _in_each(cells: Cells, path: Path) -> Cells:
    def item(index: int) -> Node:
        if (found := follow(cells.item(index), path)) is None:
            raise InputError(
                f"element {index + 1} lacks {spell_path(path)}, which element 1 has. "
                "Give every draw the same fields."
            )
        return found

    return Cells(cells.count, item)


def as_array(node: Node, label: str) -> Array:
    """The node's numbers. Cells are stacked, one for each draw."""
    node = _unwrapped(node)
    if not isinstance(node, Cells) or not node.count:
        return _numeric(node, label)
    shape = _numeric(node.item(0), f"element 1 of {label}").shape

    def load() -> Complex:
        values = np.empty((node.count, *shape), np.complex128)
        for index in range(node.count):
            draw = _numeric(node.item(index), f"element {index + 1} of {label}")
            if squeezed(draw.shape) != squeezed(shape):
                raise InputError(
                    f"element {index + 1} of {label} is {spell(draw.shape)}, but element 1 is "
                    f"{spell(shape)}. Give every draw the same shape."
                )
            values[index] = draw.load().reshape(shape)
        return values

    return Array((node.count, *shape), load, stacked=True)


def _unwrapped(node: Node) -> Node:
    for _ in range(_DEEPEST):
        if not isinstance(node, Cells) or node.count != 1:
            break
        node = node.item(0)
    return node


def _numeric(node: Node, label: str) -> Array:
    if not isinstance(node := _unwrapped(node), Array):
        raise InputError(f"{label} is {describe(node)}. Save it as an array of numbers.")
    return node
