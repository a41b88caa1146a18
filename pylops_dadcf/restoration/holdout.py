"""Which measurements to set aside."""

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import typical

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
