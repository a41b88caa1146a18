"""The middle of a bar's pass: trees are mixed into planes, put to a rule, and mixed back."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numba
import numpy as np
from numba import types

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels import simd
from pylops_dadcf._kernels.compiling import addressable, aligned
from pylops_dadcf._kernels.rules import DUAL, NORM, applier
from pylops_dadcf._kernels.simd import Pointer, read, stack, write

#: In the place of a rule, `mixer` can write the coefficients, or read them for the adjoint.
ANALYSIS, SYNTHESIS = -1, -2


@dataclass(frozen=True, eq=False)
class Trees:
    """A frame as separable trees, which are mixed into planes within each subband."""

    #: Each tree's basis along each axis.
    bases: Sequence[Sequence[Any]]
    #: Indexed [*high, plane, tree], where `high` is 1 along the axes whose subband reaches `edge`.
    mixing: Array
    edge: int


@lru_cache(maxsize=64)
def _vectors(trees: Trees, patterns: tuple[tuple[int, ...], ...], dtype: Any) -> Array:
    """Return the weights [*high, pattern, plane, tree, lane], for patterns of high columns."""
    weights = np.moveaxis(trees.mixing[..., patterns, :, :], -3, -1)
    table = aligned(weights.size, dtype).reshape(weights.shape)
    table[:] = weights
    return table


def mixing_table(trees: Trees, sides: Any, widths: Any, dtype: Any) -> tuple[Array, Array, Array]:
    """Return a bar's mixing weights, and the offsets in them of each row and each vector of it."""
    lanes, high = simd.lane_count(dtype), np.concatenate([*map(np.arange, widths)]) >= trees.edge
    by_vector = np.resize(high.astype(int), (-(-len(high) // lanes), lanes))
    patterns, numbers = np.unique(by_vector, axis=0, return_inverse=True)
    table = _vectors(trees, tuple(map(tuple, patterns.tolist())), dtype)
    high_rows = trees.edge <= np.indices(sides).reshape(len(sides), -1).T
    rows = (high_rows * table.strides[: len(sides)]).sum(axis=1) // dtype.itemsize
    return table.reshape(-1), rows, numbers.ravel() * len(trees.bases) ** 2


@cache
def mixer(rule: int, count: int, members: int, dtype: Any) -> Any:
    """Return the function that mixes a row of `count` trees into planes, or back, or both ways.

    Each vector of columns has two entries in `patterns`: the place of its matrix of vectors in
    `mixing`, and that of its `bounds`. The members' planes follow each other in `c`. A rule's cost
    is added to a vector.
    """
    apply, held = applier(rule, members), members * count

    def run(
        trees: Pointer,
        c: Pointer,
        bounds: Pointer,
        mixing: Pointer,
        cost: Pointer,
        patterns: Pointer,
        scale: Any,
        ahead: int,
        tree_step: int,
        member_step: int,
        plane_step: int,
        stride: int,
        bounds_step: int,
        columns: int,
    ) -> None:
        given, planes, spare = stack(trees, count), stack(trees, held), stack(trees, 1)
        width, total = simd.lanes(spare), simd.vectors(cost)[0]
        for column in range(0, columns, width):
            pattern, left = patterns + 2 * (column // width), columns - column
            weights, stored = simd.vectors(mixing) + pattern[0], c + column * stride
            for member in range(members):
                own = trees + (member * member_step + column)
                for tree in range(0 if rule == SYNTHESIS else count):
                    given[tree] = simd.load(own + tree * tree_step)
                for plane in range(count):
                    k = member * count + plane
                    if rule in (ANALYSIS, SYNTHESIS, DUAL):
                        simd.prefetch(stored + (k * plane_step + ahead))
                    if rule == SYNTHESIS:
                        planes[k] = read(stored + k * plane_step, stride, left, spare)
                        continue
                    value = given[0] * weights[plane * count]
                    for tree in range(1, count):
                        value = value + given[tree] * weights[plane * count + tree]
                    if rule == DUAL:
                        value = value + read(stored + k * plane_step, stride, left, spare)
                    planes[k] = value
            for plane in range(0 if rule in (ANALYSIS, SYNTHESIS) else count):
                bound = read(bounds + (plane * bounds_step + pattern[1]), 1, left, spare)
                total = total + apply(planes + plane, count, bound * scale)
            for k in range(held if rule in (ANALYSIS, DUAL) else 0):
                write(planes[k], stored + k * plane_step, stride, left, spare)
            for member in range(0 if rule in (ANALYSIS, NORM) else members):
                own, mixed = trees + (member * member_step + column), planes + member * count
                for tree in range(count):
                    value = mixed[0] * weights[tree]
                    for plane in range(1, count):
                        value = value + mixed[plane] * weights[plane * count + tree]
                    simd.store(own + tree * tree_step, value)
        simd.vectors(cost)[0] = total

    number = numba.from_dtype(dtype)
    pointers = *[types.CPointer(number)] * 5, types.CPointer(types.intp)
    signature = types.void(*pointers, number, *[types.intp] * 7)
    return addressable(run, signature, repr((rule, count, members, np.dtype(dtype))))
