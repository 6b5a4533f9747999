"""Sums over draws, which are the same to the last bit however the draws were shared out.

They are added in pairs, then in pairs of pairs, and so on. A task's draws are one branch of that
tree, so it doesn't matter where a task ends.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Terms: TypeAlias = dict[str, NDArray[Any]]
"""What each draw adds to each sum. NaN adds nothing."""

HIDDEN = "~"
"""Begins the name of a column that is only there to be summed. No result shows it."""

_LARGEST = 1e100


@dataclass(frozen=True)
class Tally:
    sums: dict[str, float] = field(default_factory=dict)
    firsts: dict[str, str] = field(default_factory=dict)
    """Words on the first draw of some kind."""

    @classmethod
    def of(cls, terms: Terms, firsts: Mapping[str, str]) -> "Tally":
        draws = len(next(iter(terms.values())))
        level = np.zeros((len(terms), 1 << (draws - 1).bit_length()))
        for row, values in zip(level, terms.values(), strict=True):
            row[:draws] = values
        level[np.isnan(level)] = 0
        while level.shape[1] > 1:
            level = level[:, ::2] + level[:, 1::2]
        sums = zip(terms, level[:, 0].tolist(), strict=True)
        return cls({name: total for name, total in sums if total}, dict(firsts))

    def __getitem__(self, name: str) -> float:
        return self.sums.get(name, 0.0)

    def __add__(self, later: "Tally") -> "Tally":
        sums = {name: self[name] + later[name] for name in self.sums | later.sums}
        return Tally(sums, later.firsts | self.firsts)


def with_powers(name: str, values: NDArray[Any]) -> Terms:
    """The terms for a mean, a variance and a skewness."""
    values = np.clip(values, -_LARGEST, _LARGEST)
    squares = values * values
    return {name: values, f"{name}²": squares, f"{name}³": squares * values}


class Ledger:
    """The draws that are done, and their tally. Its size grows with the log of their number."""

    def __init__(self) -> None:
        self.branches: dict[int, tuple[int, Tally]] = {}
        """By their first draw: how many draws they hold, and the tally."""

    def add(self, draws: range, tally: Tally) -> tuple[range, Tally]:
        """Returns the branch that these draws have become part of."""
        first, size = draws.start, len(draws)
        while size.bit_count() == 1 and self.branches.get(first ^ size, (0,))[0] == size:
            _, other = self.branches.pop(first ^ size)
            tally = other + tally if first & size else tally + other
            first, size = first & ~size, 2 * size
        self.branches[first] = size, tally
        return range(first, first + size), tally

    @property
    def draws(self) -> int:
        return sum(size for size, _ in self.branches.values())

    def gaps(self, draws: int) -> list[range]:
        """What is still to be done of the first `draws`."""
        gaps, position = [], 0
        for first, (size, _) in sorted(self.branches.items()):
            gaps.append(range(position, first))
            position = first + size
        return [gap for gap in (*gaps, range(position, draws)) if gap]

    def total(self) -> Tally:
        total = Tally()
        for first in sorted(self.branches, reverse=True):
            total = self.branches[first][1] + total
        return total
