"""The fence around a user's function: it gets copies, and what it returns is checked."""

from collections.abc import Callable
from typing import Any

import numpy as np

from linksim.basics.arrays import Complex, Indices
from linksim.errors import InputError
from linksim.model import Link
from linksim.model.extensions import Part
from linksim.simulator import blocks
from linksim.simulator.kernels.mixing import transpose


class GuardedPart:
    def __init__(
        self,
        role: str,
        part: Part,
        link: Link,
        rng: np.random.Generator,
        slots_of: Callable[[Indices], Indices],
    ) -> None:
        """`slots_of` tells when the function's k-th sample is on the air."""
        self._name = f"The {role} ({getattr(part, '__name__', type(part).__name__)})"
        self._slots_of, self._samples = slots_of, 0
        try:
            self._function = part(link, rng)
        except Exception as error:
            raise InputError(
                f"{self._name} raised {_words(error)}, when it was called with (link, rng)."
                + " Its form is: lambda link, rng: lambda block: ..." * isinstance(error, TypeError)
            ) from error
        if not callable(self._function):
            raise InputError(
                f"{self._name} should take (link, rng) and return the function that gets the "
                f"samples. It returned {type(self._function).__name__}."
            )

    def call(self, slots: int, *arguments: Any) -> Any:
        self._first, self._samples = self._samples, self._samples + slots
        try:
            return self._function(*arguments)
        except Exception as error:
            raise InputError(f"{self._name} raised {_words(error)}, {self._when()}.") from error

    def checked(self, returned: Any, *shapes: tuple[int, ...]) -> Complex:
        """A copy of what it returned, which must have one of the shapes."""
        if not isinstance(returned, np.ndarray) or returned.dtype.kind not in "biufc":
            kind = f"an array of {returned.dtype}" if isinstance(returned, np.ndarray) else None
            raise self.refusal(kind or type(returned).__name__, "a NumPy array of numbers")
        if returned.shape not in shapes:
            axes = "slots, lanes" + ", antennas" * (len(shapes[0]) == 3)
            raise self.refusal(f"the shape {returned.shape}", f"({axes}) = {shapes[0]}")
        given = np.ascontiguousarray(returned, np.complex128)
        samples = _transposed(given.reshape(*given.shape[:2], -1))
        block = blocks.from_planes(samples, given.ndim == 2)
        # The energy is far quicker to test, but may overflow by itself.
        if not np.isfinite(np.vdot(samples, samples)) and not np.isfinite(samples).all():
            first = np.argwhere(~np.isfinite(block))[0]
            kind = "NaN" if np.isnan(block[tuple(first)]) else "an infinite sample"
            slot = self._slots_of(self._first + first[:1])[0]
            raise InputError(
                f"{self._name} returned {kind} at slot {slot}. Look for a division by 0, which "
                "the first slots' silence can cause, or for an adaptation that diverges."
            )
        return block

    def refusal(self, returned: str, wanted: str) -> InputError:
        return InputError(f"{self._name} returned {returned} {self._when()}. Return {wanted}.")

    def _when(self) -> str:
        first, last = self._slots_of(np.array([self._first, self._samples - 1]))
        return f"at slot {first}" + f", in a block that ends at slot {last}" * bool(last > first)


def handed_over(block: Complex) -> Complex:
    """A copy in NumPy's usual order."""
    return _transposed(blocks.planes(block)).reshape(block.shape)


def _transposed(x: Complex) -> Complex:
    out = np.empty((len(x), x.shape[2], x.shape[1]), np.complex128)
    transpose(x, out)
    return out


def _words(error: Exception) -> str:
    return f"{type(error).__name__}: {error}".rstrip(". :")
