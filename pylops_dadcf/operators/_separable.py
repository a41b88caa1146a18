"""Separable transforms of blocks, as matrix products."""

from collections.abc import Callable, Sequence

import numpy as np
from pylops.utils.backend import get_array_module

from pylops_dadcf._checks import Array

#: A function from a block's side to an orthonormal matrix.
Basis = Callable[[int], Array]


def along(basis: Basis, blocks: Array, axis: int, adjoint: bool = False) -> Array:
    """Transform one axis, counted from the end, with a basis."""
    shape = blocks.shape
    matrix = basis(shape[axis]).conj().T if adjoint else basis(shape[axis])
    dtype = np.result_type(blocks.dtype, np.complex64 if matrix.dtype.kind == "c" else "f4")
    matrix = get_array_module(blocks).asarray(matrix, dtype=dtype)
    if axis == -1:
        return (blocks.reshape(-1, shape[-1]) @ matrix.T).reshape(shape)
    return (matrix @ blocks.reshape(*shape[: axis + 1], -1)).reshape(shape)


def separable(bases: Sequence[Basis], blocks: Array, adjoint: bool = False) -> Array:
    """Transform each of the last axes with its basis: for two, ``F X G^T`` or ``F^H X conj(G)``."""
    for axis, basis in enumerate(bases, -len(bases)):
        blocks = along(basis, blocks, axis, adjoint)
    return blocks
