"""Which data (channel, *grid) to hold out. The choice is seeded, and the same in all channels."""

import math

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import varying_axes
from pylops_dadcf._inverse.vectors import norm, winsorised_rms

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
RUN = 9
#: Flat data are like traces if their steps are under this share of them. For noise it is 1.4.
_TRACE_LIKE = 0.7
#: Data that are this many times the typical size are never held out.
_LARGE = 4
#: Fewer pixels than this in the pattern of the gaps say too little.
_FEWEST_GAPS = 60
#: The shifts of the gaps that are tried, as shares of each axis.
_SHIFTS = 0.38, 0.21, 0.5, -0.21, -0.38
#: The share of an axis, at each end, in which a gap is no fair test, since it has one side only.
_RIM = 0.05


def _drawn(count: int, number: int) -> Array:
    """Mark `number` of `count` things, spread evenly over them."""
    edges = np.arange(number + 1) * count // max(number, 1)
    chosen = np.zeros(count, bool)
    chosen[np.random.default_rng(0).integers(edges[:-1], edges[1:])] = True
    return chosen


def is_flat_traces(values: Array) -> bool:
    """Tell whether data have one axis, along which they oscillate smoothly within a `RUN`."""
    if values.ndim > 2:
        return False
    steps, leaps = np.diff(values), values[:, RUN:] - values[:, :-RUN]
    return norm(steps) < _TRACE_LIKE * norm(values) and norm(leaps) > norm(values)


def patches(values: Array, valid: Array, side: int = 1) -> Array:
    """Hold out patches, across which no noise can be predicted; by default single data.

    The few data that are far larger than the rest, like the centre of k-space, cannot be spared.
    """
    places = np.ix_(*(np.arange(length) // side for length in values.shape[1:]))
    counts = [int(place.max()) + 1 for place in places]
    count = math.prod(counts)
    number = max(1, round(np.clip(_ENOUGH, _SHARE * count, _MOST_SHARE * count)))
    chosen = _drawn(count, number).reshape(counts)[places] & valid
    valid = np.broadcast_to(valid, values.shape)
    if valid.any():
        sizes = np.abs(values - np.median(values[valid])).max(axis=0)
        chosen &= sizes <= _LARGE * winsorised_rms(sizes[valid.any(axis=0)])
    return np.broadcast_to(chosen, values.shape)


def like_the_gaps(values: Array, known: Array, side: int = 1) -> Array:
    """Hold out known pixels in the pattern of the missing ones, or if those are few, `patches`.

    Where whole traces or channels are missing together, whole ones are held out.
    """
    axes = varying_axes(known)
    units = known[tuple(slice(None if axis in axes else 1) for axis in range(known.ndim))]
    shifts = [(0, *(round(part * n) for n in units.shape[1:])) for part in _SHIFTS]
    moved = [units & ~np.roll(units, shift, range(units.ndim)) for shift in shifts]
    inner = tuple(slice(int(_RIM * n), n - int(_RIM * n)) for n in units.shape)
    held_out = max(moved, key=lambda marks: np.count_nonzero(marks[inner]))
    if axes and not held_out.any():  # A lattice may be shifted onto itself.
        held_out = units.copy()
    places, most = np.flatnonzero(held_out), math.ceil(_MOST_SHARE * np.count_nonzero(units))
    held_out.flat[places[~_drawn(len(places), min(most, len(places)))]] = False
    held_out = np.broadcast_to(held_out, known.shape)
    return held_out if held_out.sum() > _FEWEST_GAPS else patches(values, known, side)
