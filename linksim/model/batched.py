"""All draws at once: arrays that are indexed together, and users' functions that take them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Self


class Batched:
    def __getitem__(self, draws: Any) -> Self:
        picked = {name: x if x is None else x[draws] for name, x in vars(self).items()}
        return type(self)(**picked)

    @property
    def arrays(self) -> dict[str, Any]:
        """Those that are given."""
        return {name: x for name, x in vars(self).items() if x is not None}

    def copy(self) -> Self:
        """For a user's function, which may write into what it gets."""
        return type(self)(**{name: x.copy() for name, x in self.arrays.items()})

    def each_draw(self) -> Iterator[Self]:
        """As indexing gives them, in a third of the time."""
        arrays, blank = self.arrays, dict.fromkeys(vars(self))
        for row in zip(*arrays.values(), strict=True):
            draw = object.__new__(type(self))
            vars(draw).update(blank)
            vars(draw).update(zip(arrays, row, strict=True))
            yield draw


class BatchedFunction:
    """What `linksim.batched` returns. It is called like the function itself."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.__name__ = function, name_of(function)
        self.__wrapped__ = _without_arguments(function)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)


def is_batched(function: Callable[..., Any]) -> bool:
    return isinstance(_without_arguments(function), BatchedFunction)


def name_of(function: Callable[..., Any]) -> str:
    function = _without_arguments(function)
    return getattr(function, "__name__", type(function).__name__)


def _without_arguments(function: Callable[..., Any]) -> Callable[..., Any]:
    while isinstance(function, partial):
        function = function.func
    return function
