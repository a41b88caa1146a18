"""Thresholding of frame coefficients, for arrays with more axes than any network takes.

References
----------
Gao, "Wavelet shrinkage denoising using the non-negative garrote", J. Comput. Graph. Stat. 7, 1998.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.operators._frame import BlockFrame

#: The side of a block along the longest axis, which in a survey is time, and along the others.
LONG, _SHORT = 64, 16
#: The threshold, over the noise in a coefficient.
_THRESHOLD = 2.2


def _blocks(shape: tuple[int, ...]) -> Iterator[Iterator[tuple[slice, ...]]]:
    """Yield the blocks of two grids half a block apart, or of one if it has a single block."""
    sides = np.full(len(shape), _SHORT)
    sides[np.argmax(shape)] = LONG
    for shifts in {(0,) * len(shape): 0, tuple(sides // 2 * (sides < shape)): 0}:
        edges = [
            sorted({0, *range(at, n, side), n})
            for at, n, side in zip(shifts, shape, sides, strict=True)
        ]
        yield itertools.product(*(map(slice, each, each[1:]) for each in edges))


def thresholded(kind: type[BlockFrame], values: Array, variance: Array) -> Array:
    """Return one channel with its coefficients shrunk by the garrote, a block at a time."""
    total, grids = np.zeros_like(values), list(_blocks(values.shape))
    variance, axes = np.broadcast_to(variance, values.shape), tuple(range(values.ndim))
    frame = kind(values.shape, _SHORT, axes=axes)
    for where in itertools.chain(*grids):
        mean, unit = values[where].mean(), math.sqrt(variance[where].mean(dtype=float)) or 1.0
        c = frame.analyse(((values[where] - mean) / unit).astype(np.float32))
        level = _THRESHOLD**2 / math.prod(frame.planes)
        for plane in c.reshape(-1, *c.shape[-len(axes) :]):
            plane -= plane * level / np.maximum(plane * plane, level)
        total[where] += (mean + unit * frame.synthesise(c).astype(values.dtype)) / len(grids)
    return total
