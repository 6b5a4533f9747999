"""Walking through a file's structs, to say what it holds and what was left unused."""

import itertools
from collections.abc import Iterable, Iterator

from linksim.errors import InputError
from linksim.files.reading import paths
from linksim.files.reading.tree import Cells, FoundArrays, Node, Path, Struct, describe, spell_path

# More than a saved workspace has. There must be a bound, since HDF5 groups can form a ring.
_MOST_STRUCTS = 500
# These keep a message to a few lines.
MOST_LISTED = 10
_LONGEST_PATH = 60


def structs(root: Struct) -> Iterator[tuple[Path, Struct]]:
    """Every struct, outermost first. The first of a struct array stands for all."""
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
    """What the file holds, for a message."""
    return listed(itertools.starmap(_entry, leaves(root))) or "nothing"


def fields_used(found: FoundArrays) -> set[tuple[str, ...]]:
    return {paths.fields_of(path) for each in found.values() for path in each.paths}


def unused(root: Struct, found: FoundArrays) -> dict[Path, str]:
    """Each field that is not read, with its description."""
    used = fields_used(found)
    try:
        return {
            at: _entry(at, node) for at, node in leaves(root) if paths.fields_of(at) not in used
        }
    except InputError:  # What is not needed may be too large to look into.
        outermost = {fields[0].lower() for fields in used}
        return {(x,): spell_path((x,)) for x in root.names if x.lower() not in outermost}


def listed(entries: Iterable[str]) -> str:
    first = list(itertools.islice(entries, MOST_LISTED + 1))
    if len(first) > MOST_LISTED:
        first[-1] = "and more"
    return ", ".join(first)


def _entry(at: Path, node: Node) -> str:
    path = spell_path(at)[:_LONGEST_PATH]
    if isinstance(node, Cells) and node.count:
        return f"{path} ({node.count} elements, the first {describe(node.item(0))})"
    return f"{path} ({describe(node)})"
