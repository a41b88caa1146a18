"""Turning channels into luminance and opponent colours."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.bases import dct_matrix


def rotation(sigmas: Sequence[float], parts: int = 1) -> Array:
    """Return the orthogonal matrix from channels of unit noise to luminance and opponent colours.

    For equal noise that is the DCT. Real and imaginary `parts` stay apart.
    """
    return _rotation(tuple(min(sigmas) / each for each in sigmas[: len(sigmas) // parts]), parts)


@lru_cache(maxsize=16)
def _rotation(weights: tuple[float, ...], parts: int) -> Array:
    q, r = np.linalg.qr((dct_matrix(len(weights)) * weights).T)
    return np.kron(np.eye(parts), (q * np.where(r.diagonal() < 0, -1, 1)).T)


def rotated(matrix: Array, channels: Array) -> Array:
    """Apply a matrix across channels."""
    if np.array_equal(matrix, np.eye(len(matrix))):
        return channels
    return np.einsum("ij,j...->i...", matrix.astype(channels.dtype), channels)
