"""Which data (channel, *grid) to hold out. The choice is seeded, and the same in all channels."""

import math

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import varying_axes
from pylops_dadcf._inverse.vectors import norm, winsorised_rms
from pylops_dadcf._solvers.problem import Problem

#: The share that is held out.
_SHARE = 0.08
#: The share rises until it gives this many places, ...
_ENOUGH = 300
#: ... but not beyond this.
_MOST_SHARE = 0.15
#: The side of the patches where neighbours may share their noise.
PATCH = 3
#: The length of the runs in flat traces. Single samples are predicted by their neighbours, whatever
#: has become of the image where the operator is blind.
_RUN = 9
#: Flat data are like traces if their steps are under this share of them. For noise it is 1.4.
_TRACE_LIKE = 0.7
#: A datum is never held out if it stands out by this many times the typical size.
_LARGE = 4
#: Fewer pixels than this in the pattern of the gaps say too little.
_FEWEST_GAPS = 60
#: The most shifted copies of the gaps.
_MOST_SHIFTS = 40
#: Multiples of this share of an axis spread evenly over it.
_GOLDEN = (3 - math.sqrt(5)) / 2
#: The share of an axis, at each end, in which a gap is no fair test, since it has one side only.
_RIM = 0.05


def _drawn(count: int, number: int) -> Array:
    """Mark `number` of `count` things, spread evenly over them."""
    edges = np.arange(number + 1) * count // max(number, 1)
    chosen = np.zeros(count, bool)
    chosen[np.random.default_rng(0).integers(edges[:-1], edges[1:])] = True
    return chosen


def _is_flat_traces(values: Array) -> bool:
    """Tell whether data have one axis, along which they oscillate smoothly within a `_RUN`."""
    steps, leaps = np.diff(values), values[..., _RUN:] - values[..., :-_RUN]
    return values.ndim == 2 and norm(steps) / _TRACE_LIKE < norm(values) < norm(leaps)


def patches(values: Array, valid: Array, side: int = 1) -> Array:
    """Hold out patches, across which no noise can be predicted; by default single data.

    A large datum that its neighbours do not predict, like the centre of k-space, cannot be spared.
    """
    places = np.ix_(*(np.arange(length) // side for length in values.shape[1:]))
    counts = [int(place.max()) + 1 for place in places]
    count = math.prod(counts)
    number = max(1, round(np.clip(_ENOUGH, _SHARE * count, _MOST_SHARE * count)))
    chosen = _drawn(count, number).reshape(counts)[places] & valid
    valid = np.broadcast_to(valid, values.shape)
    if valid.any():
        centred = (values - np.median(values[valid])) * valid
        peaks = np.abs([ndimage.laplace(each) / (2 * each.ndim) for each in centred]).max(axis=0)
        sizes = np.abs(centred).max(axis=0)
        chosen &= np.minimum(sizes, peaks) <= _LARGE * winsorised_rms(sizes[valid.any(axis=0)])
    return np.broadcast_to(chosen, values.shape)


def _collapsed(known: Array) -> Array:
    """Return a mask with length 1 along the axes on which it does not vary."""
    axes = varying_axes(known)
    return known[tuple(slice(None if axis in axes else 1) for axis in range(known.ndim))]


def depths(known: Array) -> Array:
    """Return each pixel's distance from a known one, in an array that broadcasts to the mask."""
    return np.array(
        [ndimage.distance_transform_cdt(~each, "taxicab") for each in _collapsed(known)]
    )


def like_the_gaps(values: Array, known: Array, side: int = 1) -> Array:
    """Hold out shifted copies of whole gaps, the widest among them. If those are few, `patches`.

    Where whole traces or channels are missing together, whole ones are held out.
    """
    units, depth = _collapsed(known), depths(known)
    widest = depth == depth.max()
    widest.flat[np.flatnonzero(widest)[1:]] = False
    widest = ndimage.maximum_filter(widest, 2 * depth.max() + 1, axes=range(1, known.ndim)) & ~units
    inner = np.zeros_like(units)
    inner[:, *(slice(int(_RIM * n), n - int(_RIM * n)) for n in units.shape[1:])] = True
    copies, wide = np.zeros_like(units), np.zeros_like(units)
    for count in range(1, _MOST_SHIFTS + 1):
        shift = 0, *(round(count * _GOLDEN * n) for n in units.shape[1:])
        gaps, gap = (np.roll(x, shift, range(x.ndim)) & units & inner for x in (~units, widest))
        copies, wide = copies | gaps, max(wide, gap, key=np.count_nonzero)
        if copies.sum() > _SHARE * units.sum():
            break
    labels, count = ndimage.label(copies)
    share = min(_MOST_SHARE * units.sum() / (copies.sum() or 1), 1)
    held_out = np.r_[False, _drawn(count, math.ceil(share * count))][labels] | wide
    held_out = np.broadcast_to(held_out, known.shape)
    return held_out if held_out.sum() > _FEWEST_GAPS else patches(values, known, side)


def for_problem(problem: Problem, coloured: bool) -> Array:
    """Hold out what suits a problem's operator, and noise that may be `coloured`."""
    data, valid, side = problem.data, problem.valid, PATCH if coloured else 1
    if problem.model.keeps_pixels:
        return like_the_gaps(data, valid, side)
    if _is_flat_traces(data) and problem.model.start(data, valid).ndim > data.ndim:
        side = _RUN
    return patches(data, valid, side)
