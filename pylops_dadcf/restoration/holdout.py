"""Which measurements to set aside."""

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import typical
from pylops_dadcf.restoration.filling import varying_axes

#: The share that is set aside. It rises to the second if the first gives fewer than `_ENOUGH`.
_SHARE, _ENOUGH = (0.08, 0.15), 300


def _drawn(count: int) -> Array:
    """Return a seeded choice among `count` things, which is spread evenly over them."""
    number = max(1, round(np.clip(_ENOUGH, *np.multiply(_SHARE, count))))
    edges = np.arange(number + 1) * count // number
    chosen = np.zeros(count, bool)
    chosen[np.random.default_rng(0).integers(edges[:-1], edges[1:])] = True
    return chosen


def scattered(values: Array, parts: int = 1) -> Array:
    """Set aside single measurements, each with all its `parts`, which lie one after another.

    The few that are far larger than the rest, like the centre of k-space, cannot be spared.
    """
    sizes = np.abs(values).reshape(parts, -1).max(axis=0)
    chosen = _drawn(sizes.size)
    usual = chosen & (sizes <= 4 * typical(values))
    return np.tile(usual if usual.any() else chosen, parts)


def like_the_gaps(known: Array) -> Array:
    """Set aside known pixels of (channel, *space) in the pattern of the missing ones.

    Where whole traces or channels are missing together, whole ones are set aside.
    """
    axes = varying_axes(known)
    units = known[tuple(slice(None if axis in axes else 1) for axis in range(known.ndim))]
    shifts = [(0, *(round(part * n) for n in units.shape[1:])) for part in (0.38, 0.21, 0.5)]
    moved = [units & ~np.roll(units, shift, range(units.ndim)) for shift in shifts]
    aside = max(moved, key=np.count_nonzero)
    places, most = np.flatnonzero(aside), int(_SHARE[1] * np.count_nonzero(units))
    if len(places) > most:
        edges = np.linspace(0, len(places), most + 1).astype(int)
        aside = np.zeros(units.shape, bool)
        aside.flat[places[np.random.default_rng(0).integers(edges[:-1], edges[1:])]] = True
    return np.broadcast_to(aside, known.shape)


def patches(seen: Array, side: int) -> Array:
    """Set aside small squares of (channel, *space), across which no noise can be predicted."""
    places = np.ix_(*(np.arange(length) // side for length in seen.shape[1:]))
    counts = [int(place.max()) + 1 for place in places]
    return _drawn(int(np.prod(counts))).reshape(counts)[places] & seen
