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
from pylops_dadcf._kernels.rules import DUAL, apply_rule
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
def mixer(rule: int, count: int, dtype: Any) -> Any:
    """Return the function that mixes a row of `count` trees into planes, or back, or both ways.

    Each vector of columns has its matrix of vectors, at `mixing` plus its entry in `patterns`.
    """

    def run(
        trees: Pointer,
        c: Pointer,
        bounds: Pointer,
        mixing: Pointer,
        patterns: Pointer,
        scale: Any,
        ahead: int,
        tree_step: int,
        plane_step: int,
        stride: int,
        bounds_plane_step: int,
        bounds_stride: int,
        columns: int,
    ) -> None:
        given, planes, spare = stack(trees, count), stack(trees, count), stack(trees, 1)
        width = simd.lanes(spare)
        for column in range(0, columns, width):
            weights, left = simd.vectors(mixing) + patterns[column // width], columns - column
            if rule != SYNTHESIS:
                for tree in range(count):
                    given[tree] = simd.load(trees + (tree * tree_step + column))
            for plane in range(count):
                own = c + (plane * plane_step + column * stride)
                if rule in (ANALYSIS, SYNTHESIS, DUAL):
                    simd.prefetch(own + ahead)
                if rule == SYNTHESIS:
                    planes[plane] = read(own, stride, left, spare)
                    continue
                value = given[0] * weights[plane * count]
                for tree in range(1, count):
                    value = value + given[tree] * weights[plane * count + tree]
                if rule == ANALYSIS:
                    write(value, own, stride, left, spare)
                    continue
                place = plane * bounds_plane_step + column * bounds_stride
                bound = read(bounds + place, bounds_stride, left, spare) * scale
                if rule == DUAL:
                    value = apply_rule(rule, value + read(own, stride, left, spare), bound)
                    write(value, own, stride, left, spare)
                    planes[plane] = simd.zero(spare) - value
                else:
                    planes[plane] = apply_rule(rule, value, bound)
            if rule != ANALYSIS:
                for tree in range(count):
                    value = planes[0] * weights[tree]
                    for plane in range(1, count):
                        value = value + planes[plane] * weights[plane * count + tree]
                    simd.store(trees + (tree * tree_step + column), value)

    number = numba.from_dtype(dtype)
    pointers = *[types.CPointer(number)] * 4, types.CPointer(types.intp)
    signature = types.void(*pointers, number, *[types.intp] * 7)
    return addressable(run, signature, repr((rule, count, np.dtype(dtype))))
