"""Walking through a file's structs, to say what it holds and what was left unused."""

import itertools
from collections.abc import Iterable, Iterator, Mapping

from linksim.errors import InputError
from linksim.files.reading import paths
from linksim.files.reading.tree import Cells, Found, Node, Path, Struct, describe

_MOST_STRUCTS = 500
MOST_LISTED = 10


def structs(root: Struct) -> Iterator[tuple[Path, Struct]]:
    """Every struct, outermost first. The count is bounded, since HDF5 groups can form a ring."""
    queue: list[tuple[Path, Struct]] = [((), root)]
    for at, struct in itertools.islice(queue, _MOST_STRUCTS):
        yield at, struct
        for name in struct.names:
            if isinstance(inner := paths.first_element(struct.field(name)), Struct):
                queue.append(((*at, name), inner))


def leaves(root: Struct) -> Iterator[tuple[Path, Node]]:
    """Every field that has no fields of its own."""
    for at, struct in structs(root):
        for name in struct.names:
            first = paths.first_element(node := struct.field(name))
            if not (isinstance(first, Struct) and first.names):
                yield (*at, name), node


def inventory(root: Struct) -> str:
    return listed(itertools.starmap(_entry, leaves(root))) or "nothing"


def unused(root: Struct, found: Mapping[str, Found]) -> dict[Path, str]:
    used = {paths.fields_of(path) for each in found.values() for path in each.paths}
    try:
        return {
            at: _entry(at, node) for at, node in leaves(root) if paths.fields_of(at) not in used
        }
    except InputError:  # What is not needed may be too large to look into.
        outermost = {fields[0].lower() for fields in used}
        return {(x,): paths.spell_path((x,)) for x in root.names if x.lower() not in outermost}


def listed(entries: Iterable[str]) -> str:
    first = list(itertools.islice(entries, MOST_LISTED + 1))
    return ", ".join(first[:MOST_LISTED]) + ", and more" * (len(first) > MOST_LISTED)


def _entry(at: Path, node: Node) -> str:
    path = paths.spell_path(at)[:60]
    if isinstance(node, Cells) and node.count:
        return f"{path} ({node.count} elements, the first {describe(node.item(0))})"
    return f"{path} ({describe(node)})"
