"""The small matrix product at the heart of every block transform.

It is compiled once and called by address. Numba would otherwise optimise a copy of it within each
caller, and again within each caller's caller, which triples the time to compile.
"""

from functools import cache
from typing import Any

import numba
from numba import types

from pylops_dadcf._kernels.compiling import addressable, inlined
from pylops_dadcf._kernels.simd import Pointer, vectors, zero


@inlined
def _product_by_four(matrix: Pointer, x: Pointer, out: Pointer, size: int, count: int) -> None:
    """`_product`, four rows and two columns at a time: eight sums hide the multiplier's latency."""
    for pair in range(count // 2):
        j = 2 * pair
        for four in range(size // 4):
            row = matrix + 4 * four * size
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero(x)
            for k in range(size):
                a, b = x[k * count + j], x[k * count + j + 1]
                m0, m1, m2, m3 = row[k], row[size + k], row[2 * size + k], row[3 * size + k]
                a0, a1, a2, a3 = a0 + a * m0, a1 + a * m1, a2 + a * m2, a3 + a * m3
                b0, b1, b2, b3 = b0 + b * m0, b1 + b * m1, b2 + b * m2, b3 + b * m3
            left = out + (j * size + 4 * four)
            right = left + size
            left[0], left[1], left[2], left[3] = a0, a1, a2, a3
            right[0], right[1], right[2], right[3] = b0, b1, b2, b3


@inlined
def _product_by_one(matrix: Pointer, x: Pointer, out: Pointer, size: int, count: int) -> None:
    for j in range(count):
        for i in range(size):
            total = zero(x)
            for k in range(size):
                total = total + x[k * count + j] * matrix[i * size + k]
            out[j * size + i] = total


def _product(matrix: Pointer, x: Pointer, out: Pointer, size: int, count: int) -> None:
    """Set `out` to the transpose of ``matrix @ x``, where `x` is (size, count) vectors."""
    x, out = vectors(x), vectors(out)
    # The repeated calls are not redundant: in each branch the compiler knows the sizes.
    if size == 4 and count == 4:  # noqa: SIM114
        _product_by_four(matrix, x, out, size, count)
    elif size == 8 and count == 8:
        _product_by_four(matrix, x, out, size, count)
    elif size == 2 and count == 2:  # noqa: SIM114
        _product_by_one(matrix, x, out, size, count)
    elif size == 2 and count == 4:
        _product_by_one(matrix, x, out, size, count)
    elif size % 4 == 0 and count % 2 == 0:
        _product_by_four(matrix, x, out, size, count)
    else:
        _product_by_one(matrix, x, out, size, count)


@cache
def compiled(dtype: Any) -> Any:
    """Return the product for `dtype`, whose ``address`` lasts as long as the process."""
    pointer = types.CPointer(numba.from_dtype(dtype))
    return addressable(_product, types.void(pointer, pointer, pointer, types.intp, types.intp))
