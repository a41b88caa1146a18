"""The trees of a tile of blocks with three axes.

They are called by address, like `product`, so that images do not wait for them to compile.
"""

from functools import cache
from typing import Any

import numba
from numba import types

from pylops_dadcf._kernels.compiling import addressable, call, routine
from pylops_dadcf._kernels.folds import fold, unfold
from pylops_dadcf._kernels.simd import Pointer, vectors


@routine
def _trees(
    sizes: tuple[int, ...], matrices: Pointer, x: Pointer, step: int, out: Pointer, spare: Pointer
) -> None:
    """Transform the eight octants of each tree, whose inputs lie `step` apart."""
    depth, height, width, trees, address = sizes
    deep, rows, cols = (depth + 1) // 2, (height + 1) // 2, (width + 1) // 2
    size = deep * rows * cols
    for tree in range(trees):
        first = matrices + tree * 2 * (deep * deep + rows * rows + cols * cols)
        second = first + 2 * deep * deep
        third = second + 2 * rows * rows
        for k in range(8):
            # Each product moves its axis to the end, so three restore the order.
            part, result = x + (tree * step + k * size), out + (8 * tree + k) * size
            call(address, (first + (k >> 2) * deep * deep, part, spare, deep, rows * cols))
            call(
                address,
                (second + (k >> 1 & 1) * rows * rows, spare, spare + size, rows, cols * deep),
            )
            call(address, (third + (k & 1) * cols * cols, spare + size, result, cols, deep * rows))


def _analyse(
    matrices: Pointer,
    tile: Pointer,
    spare: Pointer,
    depth: int,
    height: int,
    width: int,
    trees: int,
    span: int,
    product: int,
) -> None:
    tile, spare, sizes = vectors(tile), vectors(spare), (depth, height, width, trees, product)
    deep, size = (depth + 1) // 2, (height + 1) // 2 * ((width + 1) // 2)
    for z in range(depth):
        fold(tile + z * height * width, spare + 4 * z * size, height, width)
    for z in range(deep):
        for k in range(4):
            near, far = spare + (4 * z + k) * size, spare + (4 * (depth - 1 - z) + k) * size
            even, odd = tile + (k * deep + z) * size, tile + ((4 + k) * deep + z) * size
            for n in range(size):
                even[n], odd[n] = near[n] + far[n], near[n] - far[n]
    _trees(sizes, matrices, tile, 0, spare + span, spare)


def _synthesise(
    matrices: Pointer,
    tile: Pointer,
    spare: Pointer,
    depth: int,
    height: int,
    width: int,
    trees: int,
    span: int,
    product: int,
) -> None:
    tile, spare, sizes = vectors(tile), vectors(spare), (depth, height, width, trees, product)
    deep, size = (depth + 1) // 2, (height + 1) // 2 * ((width + 1) // 2)
    step, slices = 8 * deep * size, spare + span
    _trees(sizes, matrices, spare, step, spare, tile)
    for z in range(deep):
        for k in range(4):
            near, far = slices + (4 * z + k) * size, slices + (4 * (depth - 1 - z) + k) * size
            even, odd = spare + (k * deep + z) * size, spare + ((4 + k) * deep + z) * size
            for n in range(size):
                a, b = even[n], odd[n]
                for tree in range(1, trees):
                    a, b = a + even[tree * step + n], b + odd[tree * step + n]
                near[n], far[n] = a + b, a - b
    for z in range(depth):
        unfold(slices + 4 * z * size, 1, tile + z * height * width, height, width)


@cache
def compiled(dtype: Any) -> tuple[Any, Any]:
    """Return the analysis and the synthesis, whose ``address`` lasts as long as the process."""
    signature = types.void(*[types.CPointer(numba.from_dtype(dtype))] * 3, *[types.intp] * 6)
    return addressable(_analyse, signature), addressable(_synthesise, signature)
