"""A block transform in the form that the kernels take: separable trees, then a sparse mixing."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels import product, solids
from pylops_dadcf._kernels.compiling import aligned
from pylops_dadcf._kernels.mixing import Mixing, as_butterflies
from pylops_dadcf._kernels.simd import lane_count


class Factors(NamedTuple):
    """The transform of one block shape.

    Every row of a tree is even or odd about the block's centre. The kernels fold the block into
    quadrants or octants by parity and transform each with half-size matrices: half the work.
    """

    #: Two or three. With two, the depth is 1.
    axes: int
    depth: int
    height: int
    width: int
    trees: int
    #: Coefficients per block.
    outputs: int
    #: Vectors in each work buffer.
    span: int
    #: Per tree, the half-size matrices: even and odd for each axis.
    analysis: Array
    synthesis: Array
    #: From the folded trees to coefficients, and back.
    mixing: Mixing
    unmixing: Mixing
    #: The address of the compiled matrix product, valid in this process alone.
    product: int
    #: Likewise those of `solids`, with three axes.
    solid: tuple[int, int]


def _halves(matrix: Array) -> tuple[Array, Array, Array]:
    """Return each row's parity, its rank among those of that parity, and the half matrices."""
    half = (len(matrix) + 1) // 2
    parity = ((matrix * matrix[:, ::-1]).sum(axis=1) < 0).astype(int)
    rank = np.where(parity, np.cumsum(parity), np.cumsum(1 - parity)) - 1
    halves = np.zeros((2, half, half))
    halves[parity, rank] = matrix[:, :half]
    return parity, rank, halves


def factorise(trees: Sequence[Sequence[Array]], mixing: Any, dtype: Any) -> Factors:
    """Prepare ``mixing @ vstack([kron(*matrices) for each tree])`` for the kernels."""
    trees = [[np.ones((1, 1)), *tree] if len(tree) == 1 else tree for tree in trees]  # One row.
    sides = [len(matrix) for matrix in trees[0]]
    folded_shape = (len(trees), *[2] * len(sides), *((side + 1) // 2 for side in sides))
    analysis, synthesis, places = [], [], []
    for number, tree in enumerate(trees):
        parities, ranks, matrices = zip(*map(_halves, tree), strict=True)
        where = (number, *np.ix_(*parities), *np.ix_(*ranks))
        places.append(np.ravel_multi_index(where, folded_shape).ravel())
        for halves, size in zip(matrices, sides, strict=True):
            synthesis.append(halves.transpose(0, 2, 1).flatten())
            if size % 2:  # Folding counts the middle sample twice.
                halves[:, :, -1] /= 2
            analysis.append(halves.ravel())
    taps = sparse.coo_array(mixing)
    keep = np.abs(taps.data) > 1e-14
    shape = (taps.shape[0], math.prod(folded_shape))
    entries = (taps.row[keep], np.concatenate(places)[taps.col[keep]])
    folded = sparse.csr_array((taps.data[keep], entries), shape=shape)
    solid = (
        [each.address for each in solids.compiled(np.dtype(dtype))] if len(sides) > 2 else [0, 0]
    )
    return Factors(
        len(sides),
        [1, *sides][-3],
        sides[-2],
        sides[-1],
        len(trees),
        shape[0],
        max(shape) + 1,  # One more keeps the buffers off each other's cache sets.
        np.concatenate(analysis).astype(dtype),
        np.concatenate(synthesis).astype(dtype),
        as_butterflies(folded, dtype),
        as_butterflies(folded.T.tocsr(), dtype),
        product.compiled(np.dtype(dtype)).address,
        (solid[0], solid[1]),
    )


def workspace(factors: Factors, buffers: int) -> Array:
    """Allocate work buffers for one thread."""
    dtype = factors.analysis.dtype
    return aligned(buffers * factors.span * lane_count(dtype), dtype)


def fill_lanes(indices: Array, dtype: Any) -> Array:
    """Repeat the last block so that the last tile is full; its spare lanes redo that block."""
    indices = indices.ravel().astype(np.int64)
    return np.concatenate([indices, np.repeat(indices[-1], -indices.size % lane_count(dtype))])


def layout(shape: Sequence[int], strides: Sequence[int]) -> tuple[int, ...]:
    """Return a block's shape and its array's strides, for three axes, as `gather` takes them."""
    return (*[1, 1, *shape][-3:], *[0, 0, *strides][-3:])
