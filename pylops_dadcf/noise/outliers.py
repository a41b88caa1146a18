"""Impulses and erratic traces: values that their neighbours do not bear out."""

import math

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array

#: An erratic trace departs from its neighbours this many times more than the nearby traces do.
_ERRATIC = 3.0
#: The number of those nearby traces.
_NEARBY = 15
#: The side of the window in which the usual departure of a sample is measured.
_WINDOW = 7
#: The side of a sample's neighbourhood.
_AROUND = 3
#: Under likelihood="robust", samples this many deviations from their prediction are outliers.
STRAY = 3.5
#: Outliers are detail if they hold this many times the energy of those in the quiet part, ...
_CROWDED = 30
#: ... which is this share of the picture.
_QUIET = 0.25
#: A spike stands this many local deviations out, which Gaussian noise all but never does.
SPIKE = 5.5


def departures(values: Array, axis: int) -> Array:
    """Return how far each sample lies outside the range of its two neighbours along an axis."""
    lines = np.moveaxis(values, axis, 0)
    if len(lines) < _AROUND:
        return np.zeros_like(values)
    wide = np.concatenate([lines[1:2], lines, lines[-2:-1]])
    low, high = np.minimum(wide[:-2], wide[2:]), np.maximum(wide[:-2], wide[2:])
    return np.moveaxis(lines - np.minimum(np.maximum(lines, low, out=low), high, out=low), 0, axis)


def roughness(values: Array) -> Array:
    """Return each sample less the mean of its neighbours, scaled to keep white noise's size."""
    weight = 1 / (2 * values.ndim)
    return ndimage.laplace(values, mode="mirror") * (-weight / math.sqrt(1 + weight))


def local_scale(sizes: Array, valid: Array | None = None) -> Array:
    """Return the standard deviation that the `sizes` of nearby values imply, outliers aside."""
    window = _WINDOW if sizes.ndim > 1 else _WINDOW**2
    share = (
        1 if valid is None else ndimage.uniform_filter(valid.astype(sizes.dtype), window).clip(1e-3)
    )
    sizes = sizes if valid is None else sizes * valid
    usual = ndimage.uniform_filter(sizes, window) / share
    for _ in range(2):
        usual = ndimage.uniform_filter(np.minimum(sizes, 2 * usual), window) / share
    return 1.45 * usual  # The factor for Gaussian values that are cut in this way.


def erratic_traces(values: Array, sigma: float = 0.0) -> Array:
    """Mark whole lines that differ, all along, from the lines around them."""
    marks = np.zeros(values.shape, bool)
    for along in range(values.ndim if values.ndim > 1 else 0):
        others = [axis for axis in range(values.ndim) if axis != along]
        if values.shape[along] >= _NEARBY and max(values.shape[k] for k in others) >= _NEARBY:
            # Steps along a line are blind to offsets and to lines that are drawn in the picture.
            steps = np.abs(np.diff(values, axis=along))
            size = np.median(
                np.moveaxis(steps, along, -1)[..., :: 1 + steps.shape[along] // 128], -1
            )
            usual = ndimage.median_filter(size, round(_NEARBY ** (1 / len(others))) | 1)
            marks |= np.expand_dims(
                (size > _ERRATIC * np.maximum(usual, sigma)) & (usual > 0), along
            )
    return marks


def impulses(values: Array, sigma: Array | float, deviations: float) -> Array:
    """Mark samples that stand out along every axis, by more than noise and local detail explain."""
    axes = [axis for axis, side in enumerate(values.shape) if side > 2]
    if not axes:
        return np.zeros(values.shape, bool)
    height = np.abs(departures(values, axes[0]))
    for axis in axes[1:]:
        np.minimum(height, np.abs(departures(values, axis)), out=height)
    marks = height > deviations * sigma
    if marks.any():  # The peak of a star stands on flanks that are as steep as it is.
        middle = np.where(marks, np.nan, values)
        near = ndimage.maximum_filter(np.nan_to_num(middle, nan=-np.inf), _AROUND)
        near -= ndimage.minimum_filter(np.nan_to_num(middle, nan=np.inf), _AROUND)
        marks &= height > near
    return marks


def suspects(values: Array, sigma: Array | float = 0.0) -> tuple[Array, Array]:
    """Return the median of each sample's neighbourhood, and which samples stray far from it.

    Unlike `impulses`, this finds outliers that touch each other, at the price of false alarms.
    """
    median = ndimage.median_filter(values, _AROUND + 2 * (values.ndim == 1), mode="mirror")
    size = np.abs(values - median)
    strays = size > STRAY * np.maximum(sigma, local_scale(size))
    # Outliers fall anywhere. Strays that crowd into a part of the picture are its own detail,
    # unless they stand alone.
    busy = ndimage.uniform_filter(size, 2 * _WINDOW + 1)
    energy, quiet = np.square(size * strays, dtype=float), busy <= np.quantile(busy, _QUIET)
    around = ndimage.uniform_filter(energy, _AROUND) * _AROUND**values.ndim - energy
    anywhere = energy.sum() < _CROWDED * energy.sum(where=quiet)
    alone = impulses(values, local_scale(size), SPIKE) & (around < energy / 2)
    return median, strays & (anywhere | quiet | alone)
