"""The sparse matrix between a frame's trees and its coefficients, as 2 x 2 butterflies.

Nearly every row has one or two entries, rows come in pairs on the same two columns, and few weights
occur. With the weights in registers, a pair of rows costs two loads and two stores of vectors.
"""

from typing import Any, NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import inlined, routine
from pylops_dadcf._kernels.simd import Pointer, lane_count, load, scalars, vectors


class Mixing(NamedTuple):
    """A matrix as groups of butterflies with equal weights, then rows of more than two entries."""

    #: The number of groups; for each, its size and each butterfly's two columns and two rows. Then
    #: the number of long rows; for each, its size, its row and its columns. Rows and columns are
    #: multiplied by the lanes of a vector.
    program: Array
    #: Four per group, then one per entry of the long rows.
    weights: Array


def as_butterflies(matrix: Any, dtype: Any) -> Mixing:
    """Prepare a CSR matrix with sorted indices for `mix`."""
    counts, first, lanes = np.diff(matrix.indptr), matrix.indptr[:-1], lane_count(dtype)
    columns, values = np.append(matrix.indices, 0), np.append(matrix.data, 0)

    rows = np.flatnonzero(counts == 2)
    rows = rows[np.lexsort((columns[first[rows] + 1], columns[first[rows]]))]
    pairs = columns[first[rows, None] + [0, 1]]
    _, heads, sizes = np.unique(pairs, axis=0, return_index=True, return_counts=True)
    # A row without a partner is its own, and rows beyond a pair join the long rows.
    i, j = rows[heads], rows[heads + (sizes > 1)]
    places = [np.column_stack([pairs[heads], i, j])]
    weights = [values[np.column_stack([first[i], first[i] + 1, first[j], first[j] + 1])]]

    short = np.flatnonzero(counts < 2)
    long_rows = np.setdiff1d(np.flatnonzero(counts > 1), [i, j])
    i, j = np.resize(short, (-(-len(short) // 2), 2)).T
    places.append(np.column_stack([columns[first[i]], columns[first[j]], i, j]))
    weights.append(
        np.column_stack([values[first[i]] * counts[i], 0 * i, 0 * j, values[first[j]] * counts[j]])
    )

    kinds, group = np.unique(np.concatenate(weights), axis=0, return_inverse=True)
    offsets, numbers = lanes * np.concatenate(places), [kinds.ravel()]
    program: list[Any] = [len(kinds)]
    for kind in range(len(kinds)):
        members = offsets[group.ravel() == kind]
        program += [len(members), members.ravel()]
    # Long rows are many in three dimensions, so they are laid out without a loop.
    rest = matrix[long_rows]
    heads = np.column_stack([counts[long_rows], lanes * long_rows]).ravel()
    program += [len(long_rows), np.insert(lanes * rest.indices, rest.indptr[:-1].repeat(2), heads)]
    numbers.append(rest.data)
    return Mixing(np.hstack(program).astype(np.int32), np.concatenate(numbers).astype(dtype))


@routine
def _run(program: Pointer, weights: Pointer, x: Pointer, out: Pointer) -> None:
    groups, program = program[0], program + 1
    for _ in range(groups):
        size, program = program[0], program + 1
        p, q, r, s = weights[0], weights[1], weights[2], weights[3]
        for _ in range(size):
            a, b = load(x + program[0]), load(x + program[1])
            upper, lower = vectors(out + program[2]), vectors(out + program[3])
            upper[0], lower[0] = a * p + b * q, a * r + b * s
            program = program + 4
        weights = weights + 4
    rows, program = program[0], program + 1
    for _ in range(rows):
        size, total = program[0], load(x + program[2]) * weights[0]
        for k in range(1, size):
            total = total + load(x + program[2 + k]) * weights[k]
        vectors(out + program[1])[0] = total
        program, weights = program + (2 + size), weights + size


@inlined
def mix(mixing: Mixing, x: Pointer, out: Pointer) -> None:
    """Set the vectors at `out` to the matrix times those at `x`."""
    _run(scalars(mixing.program), scalars(mixing.weights), scalars(x), scalars(out))
