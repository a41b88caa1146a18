"""Filling gaps with the least curvature, along the axes on which the mask varies."""

import numpy as np
from scipy import interpolate, ndimage
from skimage.restoration import inpaint_biharmonic

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import smooth_fill, varying_axes
from pylops_dadcf._inverse.linear import conjugate_gradient

#: Conjugate gradients stop after so many steps, or when their residual has fallen by the factor.
_STEPS = 30
_TOLERANCE = 1e-3
#: They are too slow for a hole that has a square of this side in it, which is solved directly ...
_LARGE = 7
#: ... if such holes have no more pixels than this.
_MOST_SOLVED = 1 << 17


def _cubic(values: Array, known: Array, axis: int) -> Array:
    """Interpolate along the one axis on which the mask varies.

    Beyond each end, the last step between known samples is taken once more, and its value held.
    """
    places = np.flatnonzero(np.moveaxis(known, axis, 0).reshape(known.shape[axis], -1)[:, 0])
    degree = min(3, len(places) - 1)
    spline = interpolate.make_interp_spline(places, values.take(places, axis), degree, axis=axis)
    lines = np.arange(values.shape[axis])
    inside = lines.clip(places[0], places[-1])
    filled = spline(inside)
    if len(places) > 1:
        beyond = (lines - inside).clip(places[0] - places[1], places[-1] - places[-2])
        ends = np.flatnonzero(beyond)
        mirrored = spline(inside[ends] - beyond[ends]).swapaxes(axis, 0)
        filled.swapaxes(axis, 0)[ends] += filled.swapaxes(axis, 0)[ends] - mirrored
    return filled.astype(values.dtype)


def _bending(values: Array, axes: list[int]) -> Array:
    """Return the gradient of half the summed squares of the second differences."""
    total = np.zeros_like(values)
    for axis in axes:
        lines, bends = total.swapaxes(axis, 0), np.diff(values.swapaxes(axis, 0), 2, axis=0)
        lines[:-2] += bends
        lines[1:-1] -= 2 * bends
        lines[2:] += bends
    return total


def _thin_plate(values: Array, known: Array, axes: list[int]) -> Array:
    gaps, filled = ~known, smooth_fill(values[None], known[None])[0]
    if len(axes) == values.ndim == 2:
        holes = ndimage.grey_opening(gaps, _LARGE, mode="constant")
        holes = ndimage.maximum_filter(holes, _LARGE) & gaps
        if 0 < np.count_nonzero(holes) <= _MOST_SOLVED:
            filled[holes] = inpaint_biharmonic(filled.astype(float), holes)[holes]
            gaps &= ~holes
    return conjugate_gradient(
        lambda p: gaps * _bending(p, axes),
        gaps * -_bending(filled, axes),
        filled,
        _STEPS,
        _TOLERANCE,
    )


def spline_fill(image: Array, known: Array) -> Array:
    """Return (channel, *space) with a cubic spline or a thin plate across what is not `known`."""
    filled = []
    for values, where in zip(image, known, strict=True):
        axes = varying_axes(where)
        if len(axes) == 1:
            filled.append(_cubic(values, where, axes[0]))
        else:
            filled.append(_thin_plate(values, where, axes))
    return np.stack(filled)
