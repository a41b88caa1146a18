"""Impulses and erratic traces: values that their neighbours do not bear out."""

import math
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from pylops_dadcf._checks import Array

#: An erratic trace departs from its neighbours this many times more than the nearby traces do.
_ERRATIC = 3.0
#: The number of those nearby traces.
_NEARBY = 15
#: The standard deviation of the window in which the usual size of values is measured, ...
_WIDTH = 2.0
#: ... and that for a signal.
_SIGNAL_WIDTH = 14.0
#: A lone impulse strays by this many times the range of its neighbours.
_ALONE = 1.5
#: Strays are detail if they hold this many times the energy of those in the quiet part, ...
_CROWDED = 12
#: ... which is this share of the picture.
_QUIET = 0.25
#: Under likelihood="robust", samples this many deviations from their prediction are outliers.
STRAY = 3.5
#: A spike stands this many local deviations out, which Gaussian noise all but never does.
SPIKE = 5.5


def roughness(values: Array) -> Array:
    """Return each sample less the mean of its neighbours, scaled to keep white noise's size."""
    weight = 1 / (2 * values.ndim)
    return ndimage.laplace(values, mode="mirror") * (-weight / math.sqrt(1 + weight))


def local_scale(sizes: Array, valid: Array | None = None) -> Array:
    """Return the standard deviation that the `sizes` of nearby values imply, outliers aside."""
    # A running mean would lose all its digits beyond one huge value.
    width = _WIDTH if sizes.ndim > 1 else _SIGNAL_WIDTH
    mean = partial(ndimage.gaussian_filter, sigma=width, truncate=2)
    share = 1 if valid is None else mean(valid.astype(sizes.dtype)).clip(1e-3)
    sizes = sizes if valid is None else sizes * valid
    usual = mean(sizes) / share
    for _ in range(2):
        usual = mean(np.minimum(sizes, 2 * usual)) / share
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


def median(values: Array) -> Array:
    """Return the median of each sample's neighbourhood."""
    return ndimage.median_filter(values, 3 if values.ndim > 1 else 5, mode="mirror")


def impulses(
    values: Array, sigma: Array | float = 0.0, deviations: float = SPIKE, touching: bool = False
) -> Array:
    """Mark samples that stray from the local median by more than noise and nearby detail explain.

    They must also stray by more than the range of their neighbours, as no star, line or corner
    does. Nor do impulses that are `touching`. So with that option all strays count, unless they
    crowd into the busy part of the picture, where they are its own detail.
    """
    sizes = np.abs(values - median(values))
    limit = deviations * np.maximum(sigma, local_scale(sizes))
    marks = sizes > limit
    if touching:
        energy = np.square(sizes * marks, dtype=float)
        busy = ndimage.gaussian_filter(np.minimum(sizes, limit), 2 * _WIDTH, truncate=2)
        if energy.sum() < _CROWDED * energy.sum(where=busy <= np.quantile(busy, _QUIET)):
            return marks
    windows = sliding_window_view(np.pad(values, 1, "reflect"), [3] * values.ndim)[marks]
    around = np.delete(windows.reshape(-1, 3**values.ndim), 3**values.ndim // 2, axis=1)
    marks[marks] = sizes[marks] > _ALONE * np.ptp(around, axis=1)
    return marks
