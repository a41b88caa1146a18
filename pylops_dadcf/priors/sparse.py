"""Sparse pixels on an even ground: stars, beads and spike trains.

The penalty is ``sum(abs(points)**p)`` with p under 1, so that strong points keep their height. Near
any image it is bounded by a quadratic, which is a Gaussian prior with a deviation for each pixel.
"""

import math

import numpy as np

from pylops_dadcf._checks import Array

#: No pixel's deviation falls under this share of the typical point's, so that none is lost for
#: good.
_LEAST = 1e-3


def ground(image: Array) -> Array:
    """Return each channel's median."""
    flat = image.reshape(len(image), -1)
    middle = np.median(flat[:, :: 1 + flat.shape[1] // (1 << 16) // 2 * 2], axis=1)
    return middle.reshape(-1, *[1] * (image.ndim - 1))


def heights(points: Array) -> Array:
    """Return the size of each pixel. The channels share their points."""
    return np.sqrt(np.mean(np.square(points), axis=0))


def typical_height(sizes: Array) -> float:
    """Return the mean of the sizes, weighted by themselves, so that the zeros do not count."""
    return float(np.square(sizes, dtype=float).sum() / (sizes.sum(dtype=float) or math.inf))


def deviations(sizes: Array, typical: float, p: float) -> Array:
    """Return the deviations of the Gaussian prior that touches the penalty at `sizes`."""
    return typical * np.sqrt((sizes / typical) ** (2 - p) + _LEAST**2)
