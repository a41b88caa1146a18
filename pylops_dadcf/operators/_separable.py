"""Separable transforms of blocks, as matrix products."""

from collections.abc import Callable, Sequence

from pylops_dadcf._checks import Array
from pylops_dadcf.operators._devices import floats, full_precision, table

#: A function from a block's side to an orthonormal matrix.
Basis = Callable[[int], Array]


def _matrix(basis: Basis, side: int, adjoint: bool) -> Array:
    return basis(side).conj().T if adjoint else basis(side)


def along(basis: Basis, blocks: Array, axis: int, adjoint: bool = False) -> Array:
    """Transform one axis, counted from the end, with a basis."""
    blocks, shape = floats(blocks), blocks.shape
    matrix = table(_matrix, basis, shape[axis], adjoint, like=blocks)
    with full_precision(blocks):
        if axis == -1:
            return (blocks.reshape(-1, shape[-1]) @ matrix.T).reshape(shape)
        return (matrix @ blocks.reshape(*shape[: axis + 1], -1)).reshape(shape)


def separable(bases: Sequence[Basis], blocks: Array, adjoint: bool = False) -> Array:
    """Transform each of the last axes with its basis: for two, ``F X G^T`` or ``F^H X conj(G)``."""
    for axis, basis in enumerate(bases, -len(bases)):
        blocks = along(basis, blocks, axis, adjoint)
    return blocks
