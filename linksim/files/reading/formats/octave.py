"""Octave's text format, the default of its `save`. Each variable has a header of # lines."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.errors import InputError
from linksim.files.reading.tree import Array, Cells, Node, Other, Shape, Struct, struct_of

_NUMERIC = re.compile(
    r"(float |u?int\d+ |sparse )?(complex |bool )?(diagonal )?(scalar|matrix)|bool"
)
_NOT_DIGITS = str.maketrans("(),", "   ")


class _Variable(NamedTuple):
    name: str
    header: dict[str, str]
    shape: Shape
    body: str


def recognizes(head: bytes) -> bool:
    return bool(re.match(rb"# Created by Octave|(#.*\n)?# name: \S+\s+# type: ", head))


def contents(text: str) -> Struct:
    _expect(text.endswith("\n"))
    variables = map(_variable, re.split(r"^# name: ", text, flags=re.MULTILINE)[1:])
    # A struct or a cell takes the variables that follow it, so the loop meets only the outermost.
    return struct_of({variable.name: _node(variable, variables) for variable in variables})


def _variable(text: str) -> _Variable:
    name, _, text = text.partition("\n")
    header = dict(re.findall(r"^# (\w+): (.*)", text, flags=re.MULTILINE))
    body = re.sub(r"^#.*\n", "", text, flags=re.MULTILINE)
    _expect("type" in header)
    header["type"] = header["type"].strip().removeprefix("global ")
    if "ndims" in header:
        lengths, _, body = body.partition("\n")
    else:
        lengths = f"{header.get('rows', 1)} {header.get('columns', 1)}"
    return _Variable(name.strip(), header, tuple(map(int, lengths.split())), body)


def _node(variable: _Variable, following: Iterator[_Variable]) -> Node:
    def members(count: int) -> list[tuple[str, Node]]:
        taken = [
            (x.name, _node(x, following)) for _, x in zip(range(count), following, strict=False)
        ]
        _expect(len(taken) == count)
        return taken

    kind, count = variable.header["type"], math.prod(variable.shape)
    if _NUMERIC.fullmatch(kind):
        return Array(variable.shape, lambda: _numbers(variable))
    if kind == "cell":
        cells = members(count)
        return Cells(count, lambda index: cells[index][1])
    if kind.endswith("string"):
        return Other("text")
    fields = dict(members(int(variable.header.get("length", 0))))
    if kind == "scalar struct":
        return struct_of(fields)
    if kind == "struct":
        columns = {name: cells for name, cells in fields.items() if isinstance(cells, Cells)}
        return Cells(count, lambda index: Struct(columns, lambda name: columns[name].item(index)))
    return Other(f"an Octave {kind}")


def _numbers(variable: _Variable) -> NDArray[Any]:
    kind, shape = variable.header["type"], variable.shape
    words = re.sub(r"\bNA\b", "NaN", variable.body).translate(_NOT_DIGITS).split()
    width, indices = 1 + ("complex" in kind), 2 * ("sparse" in kind)
    count = min(shape) if "diagonal" in kind else int(variable.header.get("nnz", math.prod(shape)))
    _expect(len(words) == count * (indices + width))
    rows = np.array(words, float).reshape(count, indices + width)
    values = rows[:, indices:].copy().view(complex if width == 2 else float)[:, 0]
    if not indices and "diagonal" not in kind:
        # A matrix is written row by row, and anything with `ndims` column by column.
        return values.reshape(shape, order="F" if "ndims" in variable.header else "C")
    places = rows[:, :2].astype(int).T - 1 if indices else np.diag_indices(count)
    matrix = np.zeros(shape, values.dtype)
    matrix[tuple(places)] = values
    return matrix


def _expect(condition: bool) -> None:
    if not condition:
        raise InputError("Octave's text is damaged or cut off. Save it again, best with '-v7'.")
