"""Slices in MATLAB's notation, such as (1, :, 2:2:end). They count from 1, in every format."""

import math
import re
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from linksim.errors import InputError
from linksim.files.reading.guards import require_room
from linksim.files.reading.tree import Array, spell, squeezed

_PLACE = r"(?:\d{1,18}|end)"
_SUBSCRIPT = rf"(?::|{_PLACE}(?::(?:\d{{1,18}}:)?{_PLACE})?)"


@dataclass(frozen=True)
class Slice:
    subscripts: tuple[str, ...]

    @classmethod
    def parse(cls, text: str) -> "Slice | None":
        subscripts = tuple("".join(text.split()).split(","))
        return cls(subscripts) if all(re.fullmatch(_SUBSCRIPT, x) for x in subscripts) else None

    def __str__(self) -> str:
        return f"({','.join(self.subscripts)})"

    def of(self, array: Array) -> Array:
        """An axis that gets one number is dropped."""
        shape, count = array.shape, len(self.subscripts)
        shape = squeezed(shape) if len(shape) > count else shape
        if len(shape) > count:
            raise InputError(
                f"{self} doesn't fit an array that is {spell(array.shape)}. Give one subscript "
                "for each axis, with : for all of it."
            )
        shape += (1,) * (count - len(shape))
        ranges = [self._range(*each, array) for each in zip(self.subscripts, shape, strict=True)]
        kept = [":" in subscript for subscript in self.subscripts]
        index = tuple(slice(x.start, x.stop, x.step) for x in ranges)
        sliced = tuple(len(x) for x, keep in zip(ranges, kept, strict=True) if keep)

        def load() -> NDArray[Any]:
            require_room(16 * math.prod(shape), f"the array that {self} slices")
            return array.load().reshape(shape)[index].reshape(sliced)

        return Array(sliced, load, array.stacked and kept[0] and shape[0] == array.shape[0])

    def _range(self, subscript: str, length: int, array: Array) -> range:
        words = "1:end" if subscript == ":" else subscript
        numbers = [length if word == "end" else int(word) for word in words.split(":")]
        first, step, last = numbers[0], numbers[1] if len(numbers) == 3 else 1, numbers[-1]
        if not (1 <= first <= last <= length and step):
            raise InputError(
                f"{subscript} in {self} is outside an array that is {spell(array.shape)}. Count "
                "from 1, and upwards."
            )
        return range(first - 1, last, step)
