"""Working out the number of draws and of antennas, and where each array keeps its draws.

Axes of length 1 are ignored, so rows, columns and squeezed arrays are all alike.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from linksim.errors import InputError
from linksim.files.reading.tree import Array, Found, Shape, spell, squeezed

Placement: TypeAlias = Literal["once", "first", "last"]

AXES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("h0", "h0c"), ()),
    **dict.fromkeys(("hc0", "hc", "wc", "w0"), ("Nt",)),
    **dict.fromkeys(("g", "v"), ("Nr",)),
    **dict.fromkeys(("H", "H_estimate"), ("Nr", "Nt")),
    "A": ("Nt", "Nr"),
}
_ENDS: tuple[Placement, ...] = ("first", "last")


class Sizes(NamedTuple):
    draws: int
    tx: int
    rx: int

    def of_one(self, name: str) -> Shape:
        """The shape of one draw of an array."""
        return tuple(self.tx if axis == "Nt" else self.rx for axis in AXES[name])

    def of_all(self, name: str, placement: Placement) -> Shape:
        one = self.of_one(name)
        return {"once": one, "first": (self.draws, *one), "last": (*one, self.draws)}[placement]


@dataclass(frozen=True)
class ArrayLayout:
    sizes: Sizes
    placements: Mapping[str, Placement]
    last_axis: int | None = None
    """The subcarriers or taps behind all of that."""


class Misfit(InputError):
    """The arrays fit no sizes at all."""

    transposed = False


def possible_sizes(found: Mapping[str, Found], tx: int | None, rx: int | None) -> list[Sizes]:
    """The sizes that the channels' own shapes suggest, where Nt or Nr is not given."""

    def lengths(*names: str) -> list[int]:
        shapes = (squeezed(found[name].array.shape)[:3] for name in names if name in found)
        return list(dict.fromkeys([*itertools.chain(*shapes), 1]))

    # Draws need an axis of their own somewhere, or a vector of the wrong length could pass as many.
    draws = [n for name, x in found.items() for n in _draw_counts(name, x.array)]
    if "H" in found and len(loop := found["H"].array.shape) == 3:
        # 1×3×n holds draws for Nr = 1, unless n is as long as a vector: then H may be transposed.
        draws += [n for n in (loop[0], loop[-1]) if n not in lengths("hc0", "hc", "g")]
    if 1 in (tx, rx):
        draws += lengths(*found)
    choices = itertools.product(
        dict.fromkeys(draws or [1]),
        [tx] if tx else lengths("hc0", "hc", "H"),
        [rx] if rx else lengths("g", "H"),
    )
    return list(itertools.starmap(Sizes, choices))


def fits(layout_of: Callable[[Mapping[str, Found]], object], found: Mapping[str, Found]) -> bool:
    """Whether the arrays have a layout, or several."""
    try:
        layout_of(found)
    except InputError as error:
        return not isinstance(error, Misfit)
    return True


def fit(
    found: Mapping[str, Found], choices: Sequence[Sizes], draws_axis: str | None
) -> ArrayLayout:
    """The one layout that the arrays have."""
    ends = [end for end in _ENDS if draws_axis in (None, end)]
    layouts = _likeliest(found, _layouts(found, choices, ends))
    if len(layouts) == 1:
        return layouts[0]
    if layouts:
        raise _ambiguous(found, layouts)
    if draws_axis and any(_layouts(found, choices, _ENDS)):
        raise InputError(
            f"channels.draws_axis is {draws_axis}, but the draws don't lie along that axis: "
            f"{all_shapes(found)}. Remove the key, or change it."
        )
    raise _misfit(found, choices)


def _draw_counts(name: str, array: Array) -> Shape:
    if array.stacked:
        return array.shape[:1]
    lengths = squeezed(array.shape)
    return (lengths[0], lengths[-1]) if len(lengths) > len(AXES[name]) else ()


def _placements(name: str, array: Array, sizes: Sizes) -> list[Placement]:
    """Every way in which the array could have these sizes."""
    one = squeezed(sizes.of_one(name))
    if array.stacked:
        fits = squeezed(array.shape[1:]) == one and array.shape[0] in (1, sizes.draws)
        return ["once" if array.shape[0] == 1 else "first"] if fits else []
    if squeezed(array.shape) == one:
        return ["once"]
    ends = [end for end in _ENDS if squeezed(array.shape) == squeezed(sizes.of_all(name, end))]
    return ends if one else ends[:1]


def _layouts(
    found: Mapping[str, Found], choices: Iterable[Sizes], ends: Sequence[Placement]
) -> Iterator[ArrayLayout]:
    for sizes in choices:
        options = [_placements(name, x.array, sizes) for name, x in found.items()]
        for choice in itertools.product(*options):
            layout = ArrayLayout(sizes, dict(zip(found, choice, strict=True)))
            used = _ends_used(found, layout)
            # Arrays may differ in their draws axis only if no other axis is as long.
            distinct = sizes.draws not in (sizes.tx, sizes.rx)
            if used <= set(ends) and (len(used) <= 1 or distinct):
                yield layout


def _ends_used(found: Mapping[str, Found], layout: ArrayLayout) -> set[Placement]:
    return {
        placement
        for name, placement in layout.placements.items()
        if placement != "once"
        and not found[name].array.stacked
        and math.prod(layout.sizes.of_one(name)) > 1
    }


def _likeliest(found: Mapping[str, Found], layouts: Iterable[ArrayLayout]) -> list[ArrayLayout]:
    """Prefer layouts that share nothing between draws, then those that a 3-D array spells out."""

    def merit(layout: ArrayLayout) -> tuple[bool, bool]:
        sizes, placements = layout.sizes, layout.placements
        spelled_out = all(
            found[name].array.shape == sizes.of_all(name, placement)
            for name, placement in placements.items()
            if len(AXES[name]) == 2 and len(found[name].array.shape) == 3
        )
        return sizes.draws == 1 or "once" not in placements.values(), spelled_out

    ranked = [(merit(layout), layout) for layout in layouts]
    best = max((rank for rank, _ in ranked), default=None)
    return [layout for rank, layout in ranked if rank == best]


def _ambiguous(found: Mapping[str, Found], layouts: Sequence[ArrayLayout]) -> InputError:
    ends = [_ends_used(found, layout) for layout in layouts]
    if ends.count({"first"}) == ends.count({"last"}) == 1 and len(layouts) == 2:
        return InputError(
            f"the draws could lie along the first axis or the last: {all_shapes(found)}. "
            'Set channels.draws_axis to "first" or "last".'
        )
    readings = " or ".join(dict.fromkeys(_spell_sizes(layout.sizes) for layout in layouts))
    return InputError(
        f"the arrays could be {readings}: {all_shapes(found)}. Give every array for every draw, "
        "and set channels.draws_axis."
    )


def _misfit(found: Mapping[str, Found], choices: Sequence[Sizes]) -> Misfit:
    """Blame the first array that departs from the sizes on which most of them agree."""

    def fitting(sizes: Sizes) -> list[bool]:
        return [bool(_placements(name, x.array, sizes)) for name, x in found.items()]

    sizes = max(choices, key=lambda sizes: (sum(fitting(sizes)), fitting(sizes)))
    if all(fitting(sizes)):
        return Misfit(
            f"the arrays keep their draws along different axes, or a matrix is transposed: "
            f"{all_shapes(found)}. Put the draws first in all of them, or last in all."
        )
    name = list(found)[fitting(sizes).index(False)]
    label, array = found[name].label, found[name].array
    expected = spell(sizes.of_one(name))
    if AXES[name]:
        expected += f" ({'×'.join(AXES[name])})"
    if array.stacked:
        actual = f"{label} has {array.shape[0]} draw(s), each {spell(array.shape[1:])}"
    else:
        actual = f"{label} is {spell(array.shape)}"
        if sizes.draws > 1:
            many = dict.fromkeys(spell(sizes.of_all(name, end)) for end in _ENDS)
            expected += f", or {' or '.join(many)} with every draw"
    swapped = sizes._replace(tx=sizes.rx, rx=sizes.tx)
    transposed = len(AXES[name]) == 2 and bool(_placements(name, array, swapped))
    if transposed:
        remedy = "It looks transposed: swap its two antenna axes, without conjugating."
    else:
        remedy = f"Check the shapes: {all_shapes(found)}."
    error = Misfit(f"{actual}, but for {_spell_sizes(sizes)} it should be {expected}. {remedy}")
    error.transposed = transposed
    return error


def _spell_sizes(sizes: Sizes) -> str:
    draws = "1 draw" if sizes.draws == 1 else f"{sizes.draws} draws"
    return f"{draws} with Nt = {sizes.tx} and Nr = {sizes.rx}"


def all_shapes(found: Mapping[str, Found]) -> str:
    return ", ".join(f"{name} is {spell(x.array.shape)}" for name, x in found.items())
