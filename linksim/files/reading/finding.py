"""Finding arrays by name, at the top of a file or inside its structs."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from linksim.errors import InputError
from linksim.files.reading import paths
from linksim.files.reading.paths import Path, spell_path
from linksim.files.reading.tree import Array, Cells, Struct, describe

_MOST_STRUCTS = 500
_MOST_LISTED = 10


@dataclass(frozen=True)
class Found:
    label: str
    """linksim's name for the array, with the file's if that differs."""
    array: Array


class MissingArrays(InputError):
    def __init__(self, names: Sequence[str], root: Struct) -> None:
        super().__init__(f"there is no {', '.join(names)}. Found: {inventory(root)}.")
        self.names = names


def find(
    root: Struct, required: Sequence[str], optional: Sequence[str], renamed: Mapping[str, str]
) -> dict[str, Found]:
    """The arrays under linksim's names. An optional one that is empty counts as absent."""
    given = {name: _given_path(root, name, text.strip()) for name, text in renamed.items()}
    located = given | _search(
        root,
        [name for name in required if name not in given],
        [name for name in optional if name not in given],
        given.values(),
    )
    found = {}
    for name in (*required, *optional):
        if name in located and (node := paths.follow(root, located[name])):
            label = name if located[name] == (name,) else f"{name} ({spell_path(located[name])})"
            array = paths.as_array(node, label)
            if math.prod(array.shape):
                found[name] = Found(label, array)
            elif name in required:
                raise InputError(f"{label} is empty. For a link that is absent, give zeros.")
    return found


def places(root: Struct, name: str) -> list[Path]:
    """Everywhere that the name occurs."""
    return [path for at, struct in _structs(root) for path in _within(at, struct, name, ())]


def inventory(root: Struct) -> str:
    entries = list(itertools.islice(_entries(root), _MOST_LISTED + 1))
    more = ", and more" if len(entries) > _MOST_LISTED else ""
    return (", ".join(entries[:_MOST_LISTED]) or "nothing") + more


def _given_path(root: Struct, name: str, text: str) -> Path:
    path = (text,) if text in root.names else paths.parse(text)
    if path is None:
        raise InputError(
            f"channels.names.{name} should be a name or a path, such as lab.H, runs(2).H or "
            f"c{{3}}, not {text!r}."
        )
    if paths.follow(root, path) is None:
        raise InputError(
            f"there is no {text}, which channels.names gives for {name}. Found: {inventory(root)}."
        )
    return path


def _search(
    root: Struct, required: Sequence[str], optional: Sequence[str], taken: Collection[Path]
) -> dict[str, Path]:
    """Prefer the outermost struct that has every array. Failing that, gather them."""
    candidates: dict[str, list[Path]] = {name: [] for name in (*required, *optional)}
    homes: list[Path] = []
    for at, struct in _structs(root):
        if homes and len(at) > len(homes[0]):
            break
        here = {name: _within(at, struct, name, taken) for name in candidates}
        for name, matches in here.items():
            candidates[name] += matches
        if required and all(here[name] for name in required):
            homes.append(at)
            if not at:
                break
    if missing := [name for name in required if not candidates[name]]:
        raise MissingArrays(missing, root)

    beside_taken = {path[:-1] for path in taken}
    homes = [home for home in homes if home in beside_taken] or homes or list(beside_taken)
    located = {}
    for name, matches in candidates.items():
        at_home = [path for path in matches if path[:-1] in homes]
        # An optional array in another struct belongs to another set of channels.
        elsewhere = [path for path in matches if name in required or _is_above(path, homes)]
        if len(chosen := at_home or elsewhere) > 1:
            raise InputError(
                f"{name} could be {' or '.join(map(spell_path, chosen[:_MOST_LISTED]))}. Keep one "
                f'of them; or, for channels, set channels.names.{name} = "{spell_path(chosen[0])}".'
            )
        if chosen:
            located[name] = chosen[0]
    return located


def _is_above(path: Path, homes: Collection[Path]) -> bool:
    return not homes or any(home[: len(path) - 1] == path[:-1] for home in homes)


def _within(at: Path, struct: Struct, name: str, taken: Collection[Path]) -> list[Path]:
    matches = ((*at, field) for field in paths.matching(name, struct))
    return [
        path
        for path in matches
        if path not in taken
        and not isinstance(paths.first_element(struct.field(str(path[-1]))), Struct)
    ]


def _structs(root: Struct) -> Iterator[tuple[Path, Struct]]:
    """Every struct, outermost first. The count is bounded, since HDF5 groups can form a ring."""
    queue: list[tuple[Path, Struct]] = [((), root)]
    for at, struct in itertools.islice(queue, _MOST_STRUCTS):
        yield at, struct
        for name in struct.names:
            if isinstance(inner := paths.first_element(struct.field(name)), Struct):
                queue.append(((*at, name), inner))


def _entries(root: Struct) -> Iterator[str]:
    for at, struct in _structs(root):
        for name in struct.names:
            node = struct.field(name)
            first = paths.first_element(node)
            path = "".join(filter(str.isprintable, spell_path((*at, name))))[:60]
            if isinstance(node, Cells) and node.count:
                yield f"{path} ({node.count} elements, the first {describe(first)})"
            elif not (isinstance(node, Struct) and node.names):
                yield f"{path} ({describe(node)})"
