"""Two things that Numba doesn't do by itself, and that nearly halve the loop's time.

Each is a plain function, which says what it does, and the code that the compiler uses for it.
After changing either, touch loop.py to renew its cached kernels.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from linksim.basics.arrays import Complex

Vector = Complex | tuple[complex, ...]
"""A tuple's length is known to the compiler, which then unrolls the loops over the antennas."""


def as_vector(x: Complex, unrolled: bool) -> Vector:
    return tuple(x.tolist()) if unrolled else x


def multiply_add(total: complex, gain: complex, x: complex) -> complex:
    """Compiled as two vector instructions, in place of four scalar ones."""
    return total + gain * x


def scratch(like: Vector) -> Complex:
    """Room for a vector. A tuple's is on the stack, from where it moves into registers."""
    return np.empty(len(like), np.complex128)


@overload(multiply_add)
def _compile_multiply_add(total, gain, x):  # type: ignore[no-untyped-def]
    return lambda total, gain, x: _vector_multiply_add(total, gain, x)


@overload(scratch, inline="always")
def _compile_scratch(like):  # type: ignore[no-untyped-def]
    if isinstance(like, types.UniTuple):
        return lambda like: numba.carray(_on_stack(like), len(like))
    return lambda like: np.empty(len(like), np.complex128)


@intrinsic
def _vector_multiply_add(typing: Any, total: Any, gain: Any, x: Any) -> Any:
    pair, lane = ir.VectorType(ir.DoubleType(), 2), ir.IntType(32)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def lanes(number: Any, *parts: int) -> Any:
            vector = pair(ir.Undefined)
            for index, part in enumerate(parts):
                value = builder.extract_value(number, part)
                vector = builder.insert_element(vector, value, lane(index))
            return vector

        def add(total: Any, a: Any, b: Any) -> Any:
            return builder.fadd(total, builder.fmul(a, b, flags=["contract"]), flags=["contract"])

        total, gain, x = arguments
        # total + Re(gain)·x + Im(gain)·jx
        turned = builder.fmul(lanes(x, 1, 0), pair([-1.0, 1.0]))
        result = add(lanes(total, 0, 1), lanes(gain, 0, 0), lanes(x, 0, 1))
        result = add(result, lanes(gain, 1, 1), turned)
        for part in (0, 1):
            total = builder.insert_value(total, builder.extract_element(result, lane(part)), part)
        return total

    return types.complex128(*[types.complex128] * 3), emit


@intrinsic
def _on_stack(typing: Any, like: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(like.dtype), size=like.count)

    return types.CPointer(like.dtype)(like), emit
