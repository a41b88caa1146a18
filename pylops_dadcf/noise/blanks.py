"""Exact values that are no measurements: no-data codes, areas of zeros, and a sensor's limits."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import ndimage

from pylops_dadcf._checks import Array

#: A no-data value lies beyond the data by this many times their range, ...
_RANGES = 3
#: ... plus this many standard deviations of the noise.
_DEVIATIONS = 100
#: Zeros in a run of this length are an area, ...
_RUN = 8
#: ... unless single counts lie within this distance.
REACH = 16
#: A drawing has this share of flat pixels, ...
_FLAT = 0.3
#: ... and under this share of the others stand alone.
_SINGLE = 0.03


def no_data(channel: Array, valid: Array, sigma: float = 0.0) -> Array:
    """Mark a code such as -9999 or -3.4e38: one exact value that repeats, far from all others."""
    marks = np.zeros(channel.shape, bool)
    values = channel if valid.all() else channel[valid]
    if not values.size:
        return marks
    low, high = values.min(), values.max()
    repeated = [end for end in (low, high) if np.count_nonzero(values == end) > 1]
    inner = values[(values > low) & (values < high)] if repeated else values[:0]
    if inner.size and (least := float(inner.min())) < (most := float(inner.max())):
        gap = _RANGES * (most - least) + _DEVIATIONS * sigma
        for end in repeated:
            if not least - gap <= float(end) <= most + gap:
                marks |= (channel == end) & valid
    return marks


def zero_areas(channel: ArrayLike) -> Array:
    """Mark the exact zeros of a mute or a masked ground, but not those between sparse counts."""
    zero = np.asarray(channel) == 0
    areas, single = np.zeros_like(zero), ~zero
    if np.count_nonzero(zero) < _RUN:
        return areas
    for axis in range(zero.ndim):
        middles = ndimage.minimum_filter1d(zero, _RUN, axis, mode="constant")
        areas |= ndimage.maximum_filter1d(middles, _RUN, axis, mode="constant", origin=-1)
        single &= ndimage.correlate1d(~zero, [1, 0, 1], axis, mode="constant") == 0
    return areas & ~ndimage.maximum_filter(single, 2 * REACH + 1) if areas.any() else areas


def painted(channel: Array) -> Array:
    """Mark the areas that hold the commonest value exactly, such as a frame or a margin."""
    values, counts = np.unique(channel.flat[:: 1 + channel.size // 4096], return_counts=True)
    return zero_areas((channel != values[counts.argmax()]) | (counts.max() < _RUN))


def is_drawing(blocks: Array) -> bool:
    """Tell whether blocks (block, row, column) are exactly flat between edges, and so clean.

    Sparse counts are exactly flat too, but between single pixels.
    """
    windows = sliding_window_view(blocks, (3, 3), (1, 2)).reshape(-1, 9)
    own, around = windows[:, 4], np.delete(windows, 4, axis=1)
    flat = np.mean(np.ptp(windows, axis=1) == 0)
    single = np.mean((own < around.min(axis=1)) | (own > around.max(axis=1)))
    return bool(flat > _FLAT and single < _SINGLE * (1 - flat))


def clipping_limits(values: Array, sigma: float) -> tuple[float, float]:
    """Return the ends at which noisy `values` pile up; infinity where they do not.

    Counts of a few photons pile up at zero too, but there the next value is a whole step away.
    """
    limits = []
    for side in (1, -1):
        signed = side * values
        end = signed.min()
        following = np.min(signed, where=signed > end, initial=math.inf)
        piled = np.count_nonzero(signed == end) > max(
            32, 3 * int(np.count_nonzero(signed == following))
        )
        limits.append(side * float(end if piled and following - end < 0.3 * sigma else -math.inf))
    return limits[0], limits[1]
