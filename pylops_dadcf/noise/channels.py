"""Turning colours into nearly independent components."""

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.bases import dct_matrix


def decorrelate(channels: Array, inverse: bool = False) -> Array:
    """Take the DCT across channels, or undo it.

    For RGB that gives luminance and two opponent colours. White noise stays white.
    """
    if len(channels) == 1:
        return channels
    matrix = dct_matrix(len(channels)).astype(channels.dtype)
    return np.einsum("ij,j...->i...", matrix.T if inverse else matrix, channels)
