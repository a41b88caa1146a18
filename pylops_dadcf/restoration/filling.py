"""A smooth first guess for missing pixels."""

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array

_SWEEPS = 8


def _halved(image: Array) -> Array:
    image = np.pad(image, [(0, size % 2) for size in image.shape])
    return image[::2, ::2] + image[1::2, ::2] + image[::2, 1::2] + image[1::2, 1::2]


def _membrane(image: Array, known: Array) -> Array:
    """Solve Laplace's equation roughly: on a grid of half the size, then smoothing on this one."""
    if known.all() or not known.any():
        return np.where(known, image, 0)
    counts = _halved(known.astype(image.dtype))
    coarse = _membrane(_halved(np.where(known, image, 0)) / np.maximum(counts, 1), counts > 0)
    filled = coarse.repeat(2, axis=0).repeat(2, axis=1)[: image.shape[0], : image.shape[1]]
    for _ in range(_SWEEPS):
        filled = np.where(known, image, filled)
        for axis in (0, 1):
            filled = ndimage.correlate1d(filled, [0.25, 0.5, 0.25], axis, mode="nearest")
    return np.where(known, image, filled)


def smooth_fill(image: Array, known: Array) -> Array:
    """Return (channel, *space) with a membrane stretched over the pixels that are not `known`."""
    return np.stack([_membrane(*pair) for pair in zip(image, known, strict=True)])
