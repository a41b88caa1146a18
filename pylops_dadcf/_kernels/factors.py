"""A block transform in the form that the kernels take: separable trees, then a sparse mixing."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels import product
from pylops_dadcf._kernels.codelets import Pass, codelet
from pylops_dadcf._kernels.compiling import aligned
from pylops_dadcf._kernels.mixing import Mixing, as_butterflies
from pylops_dadcf._kernels.passes import branches, call_table
from pylops_dadcf._kernels.simd import lane_count


class Factors(NamedTuple):
    """The transform of one block shape.

    Every row of a tree is even or odd about the block's centre. With up to two axes, the kernels
    fold the block into quadrants by parity and transform each with half-size matrices: half the
    work. The gain networks' blocks of three axes go through `passes`.
    """

    #: With fewer than three axes, the depth is 1.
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
    #: With three axes, the table of `passes`. Otherwise it is empty.
    calls: Array


def _halves(matrix: Array) -> tuple[Array, Array, Array]:
    """Return each row's parity, its rank among those of that parity, and the half matrices."""
    half = (len(matrix) + 1) // 2
    parity = ((matrix * matrix[:, ::-1]).sum(axis=1) < 0).astype(int)
    rank = np.where(parity, np.cumsum(parity), np.cumsum(1 - parity)) - 1
    halves = np.zeros((2, half, half))
    halves[parity, rank] = matrix[:, :half]
    return parity, rank, halves


def _folded(trees: Sequence[Sequence[Array]]) -> tuple[list[Array], list[Array], Array, int]:
    """Return the half matrices of both directions, and each output's place among so many."""
    sides = [len(matrix) for matrix in trees[0]]
    folded_shape = (len(trees), 2, 2, *((side + 1) // 2 for side in sides))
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
    return analysis, synthesis, np.concatenate(places), math.prod(folded_shape)


def _calls(bases: Any, shape: tuple[int, ...], dtype: Any) -> Array:
    """Return the passes of a tile whose sides are powers of two. Each moves its axis to the end."""
    size, trees = math.prod(shape) * lane_count(dtype), branches(bases)

    def calls(adjoint: bool, axis: int) -> Iterator[list[int]]:
        side = shape[axis]
        for tree, (parent, basis, shared) in enumerate(trees[axis]):
            ends = (parent * size, size // side, 1), (tree * size, lane_count(dtype), side)
            x, out = ends[::-1] if adjoint else ends
            function = codelet(
                Pass("plain", side, (basis,), adds=adjoint and shared), adjoint, dtype
            )
            yield [function.address, x[0], out[0], 0, *x[1:], *out[1:], 0, 0, 0, size // side]

    return call_table(calls, len(shape))


def factorise(bases: Any, shape: tuple[int, ...], mixing: Any, dtype: Any) -> Factors:
    """Prepare ``mixing @ vstack([kron(*matrices) for each tree])`` for the kernels."""
    taps, calls = sparse.coo_array(mixing), np.empty((0, 0, 0), np.intp)
    if len(shape) == 3:
        calls, size = _calls(bases, shape, dtype), taps.shape[1]
        analysis, synthesis, places = [np.empty(0)], [np.empty(0)], np.arange(size)
    else:
        trees = [[basis(n) for basis, n in zip(tree, shape, strict=True)] for tree in bases]
        # A signal is an image of one row.
        analysis, synthesis, places, size = _folded([[np.eye(1), *tree][-2:] for tree in trees])
    keep = np.abs(taps.data) > 1e-14
    entries = (taps.row[keep], places[taps.col[keep]])
    folded = sparse.csr_array((taps.data[keep], entries), shape=(taps.shape[0], size))
    depth, height, width = [1, 1, *shape][-3:]
    return Factors(
        depth,
        height,
        width,
        len(bases),
        taps.shape[0],
        max(folded.shape) + 1,  # One more keeps the buffers off each other's cache sets.
        np.concatenate(analysis).astype(dtype),
        np.concatenate(synthesis).astype(dtype),
        as_butterflies(folded, dtype),
        as_butterflies(folded.T.tocsr(), dtype),
        product.compiled(np.dtype(dtype)).address,
        calls,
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
