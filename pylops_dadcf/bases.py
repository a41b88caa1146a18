"""The one-dimensional orthogonal transforms that the frames are made of."""

import math
from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array, integer


def _angles(size: int) -> Array:
    """Return theta[k, n] = pi k (n + 1/2) / M, reduced in integers so large sizes stay exact."""
    index = np.arange(integer("size", size, 1))
    return np.outer(index, 2 * index + 1) % (4 * index.size) * (np.pi / (2 * index.size))


def dct_matrix(size: int) -> Array:
    """Matrix of the orthonormal type-II discrete cosine transform (DCT).

    Parameters
    ----------
    size : int
        Number of samples, at least 1.

    Returns
    -------
    numpy.ndarray
        Shape ``(size, size)``; row ``k`` is the atom of subband ``k``.

    Examples
    --------
    >>> dct_matrix(2).round(3)
    array([[ 0.707,  0.707],
           [ 0.707, -0.707]])
    """
    matrix = np.cos(_angles(size)) * math.sqrt(2 / size)
    matrix[0] = math.sqrt(1 / size)
    return matrix


def dst_matrix(size: int) -> Array:
    """Matrix of the orthonormal type-II discrete sine transform (DST), in the paper's row order.

    Row ``k >= 1`` has the frequency of row ``k`` of the DCT. The alternating row, which has no
    cosine partner, comes first.

    Parameters
    ----------
    size : int
        Number of samples, at least 1.

    Returns
    -------
    numpy.ndarray
        Shape ``(size, size)``; row ``k`` is the atom of subband ``k``.

    Examples
    --------
    >>> dst_matrix(4)[0]
    array([ 0.5, -0.5,  0.5, -0.5])
    """
    matrix = np.sin(_angles(size)) * math.sqrt(2 / size)
    matrix[0] = (-1.0) ** np.arange(size) * math.sqrt(1 / size)
    return matrix


class Rotation(NamedTuple):
    """A Givens rotation of two rows.

    It replaces rows ``(a, b)`` with ``(a cos + b sin, b cos - a sin)``.

    Examples
    --------
    >>> rows = np.eye(2)
    >>> Rotation(0, 1, np.pi / 6).apply(rows)
    >>> rows.round(3)
    array([[ 0.866,  0.5  ],
           [-0.5  ,  0.866]])
    """

    #: Index of row ``a``.
    first: int
    #: Index of row ``b``.
    second: int
    #: Angle in radians.
    angle: float

    def apply(self, rows: Array) -> None:
        """Rotate the two rows of `rows` in place."""
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        a, b = rows[self.first], rows[self.second]
        rows[self.first], rows[self.second] = cos * a + sin * b, cos * b - sin * a


def rdst_rotations(size: int) -> tuple[list[Rotation], Array]:
    """Factor the RDST into the DST, Givens rotations and a permutation.

    This form of :func:`rdst_matrix` suits hardware that already has a fast DST.

    Parameters
    ----------
    size : int
        Number of samples, at least 1.

    Returns
    -------
    rotations : list of Rotation
        To be applied in order to the output of the DST.
    permutation : numpy.ndarray
        Row ``k`` of the RDST is row ``permutation[k]`` of the rotated DST.

    Notes
    -----
    Each rotation makes the sum of one row zero, by mixing that row with row 1. After the last,
    row 1 is constant. For ``size=M`` that takes ``(M - 1) // 2`` rotations. For even ``M`` this is
    within the paper's bound of ``M (M - 2) / 8``, and far below it from ``M = 8``.

    Examples
    --------
    >>> rotations, permutation = rdst_rotations(8)
    >>> rows = dst_matrix(8)
    >>> for rotation in rotations:
    ...     rotation.apply(rows)
    >>> len(rotations), np.allclose(rows[permutation], rdst_matrix(8))
    (3, True)
    """
    leakage = dst_matrix(size).sum(axis=1)
    permutation = np.arange(size)
    if size == 1:
        return [], permutation
    permutation[:2] = 1, 0
    rotations = []
    gathered = leakage[1]
    # The alternating row sums to zero only when the size is even.
    for row in [0] * (size % 2) + list(range(3, size, 2)):
        rotations.append(Rotation(1, row, math.atan2(leakage[row], gathered)))
        gathered = math.hypot(gathered, leakage[row])
    return rotations, permutation


def rdst_matrix(size: int) -> Array:
    """Matrix of the regularity-constrained discrete sine transform (RDST).

    It is orthogonal, and every row but row 0 sums to zero. So a constant signal has only one
    nonzero coefficient: unlike the DST, the RDST has no DC leakage.

    Parameters
    ----------
    size : int
        Number of samples, at least 1.

    Returns
    -------
    numpy.ndarray
        Shape ``(size, size)``; row ``k`` is the atom of subband ``k``.

    Notes
    -----
    This is the matrix of the paper's Algorithm 1, computed by :func:`rdst_rotations` in place of
    the algorithm's SVDs. The algorithm does not fix the signs of the rows. Here row 1 has a
    positive inner product with row 0 of the DST, and equals it for even sizes. Every later row has
    a positive inner product with the DST row that it replaces.

    Examples
    --------
    >>> np.allclose(rdst_matrix(4) @ np.ones(4), [2, 0, 0, 0])
    True
    """
    rotations, permutation = rdst_rotations(size)
    rows = dst_matrix(size)
    for rotation in rotations:
        rotation.apply(rows)
    return rows[permutation]


def dft_matrix(size: int) -> Array:
    """Unitary discrete Fourier transform, with NumPy's sign."""
    index = np.arange(size)
    return np.exp(-2j * np.pi * (np.outer(index, index) % size) / size) / math.sqrt(size)


def hartley_matrix(size: int) -> Array:
    """Orthonormal discrete Hartley transform: rows of cos + sin."""
    fourier = dft_matrix(size)
    return fourier.real - fourier.imag


def centred_fourier_matrix(size: int) -> Array:
    """Real Fourier basis about the block's centre, so that each row is even or odd.

    These are the rows of even index of the DCT and the DST. A row of the DFT, or of the Hartley
    transform, is a sum of two of them.
    """
    return np.vstack([dct_matrix(size)[::2], dst_matrix(size)[2 * (size % 2) :: 2]])
