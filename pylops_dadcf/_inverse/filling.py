"""A smooth first guess for missing pixels."""

import numpy as np

from pylops_dadcf._checks import Array

#: The passes of the smoothing filter on each grid.
_SWEEPS = 8


def _halved(image: Array, axes: list[int]) -> Array:
    for axis in axes:
        image = np.add.reduceat(image, range(0, image.shape[axis], 2), axis)
    return image


def _smooth(image: Array, axis: int) -> None:
    """Filter in place by (1, 2, 1) / 4, which takes `scipy.ndimage` several times as long."""
    lines = image.swapaxes(axis, 0)
    flow = np.diff(lines, axis=0)
    flow /= 4
    lines[:-1] += flow
    lines[1:] -= flow


def _membrane(image: Array, known: Array, axes: list[int]) -> Array:
    """Solve Laplace's equation roughly: on a grid of half the size, then smoothing on this one."""
    image = np.where(known, image, 0)
    if known.all() or not known.any():
        return image
    counts = _halved(known.astype(image.dtype), axes)
    means = _halved(image, axes) / np.maximum(counts, 1)
    filled = _membrane(means, counts > 0, axes)
    for axis in axes:
        filled = filled.take(np.arange(image.shape[axis]) // 2, axis)
    gaps = ~known
    for _ in range(_SWEEPS):
        filled *= gaps
        filled += image
        for axis in axes:
            _smooth(filled, axis)
    return filled * gaps + image


def varying_axes(known: Array) -> list[int]:
    """Return the axes along which a mask changes."""
    return [axis for axis in range(known.ndim) if (known != known.take([0], axis)).any()]


def smooth_fill(image: Array, known: Array) -> Array:
    """Return (channel, *space) with a membrane stretched over the pixels that are not `known`.

    Whole missing traces are filled straight across, with no smoothing along them.
    """
    pairs = zip(image, known, strict=True)
    return np.stack([_membrane(values, where, varying_axes(where)) for values, where in pairs])


def centred(image: Array, known: Array) -> tuple[Array, Array]:
    """Return each channel's mean over its `known` pixels, and the filled image less those."""
    pairs = zip(image, known, strict=True)
    means = [values[where].mean(dtype=float) if where.any() else 0.0 for values, where in pairs]
    offsets = np.array(means, image.dtype).reshape(-1, *[1] * (image.ndim - 1))
    return offsets, smooth_fill(image - offsets, known)
