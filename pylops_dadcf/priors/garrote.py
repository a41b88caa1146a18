"""Denoising by `FrameThreshold`, for arrays with more axes than any network takes."""

import itertools
import math
from functools import lru_cache, partial
from typing import Any

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.threads import run_split, thread_count
from pylops_dadcf.priors.threshold import FrameThreshold

#: The side of a block along the longest axis, which in a survey is time.
_LONG_SIDE = 64
#: Its side along the other axes.
_SHORT_SIDE = 16
#: The threshold, over the standard deviation of the noise in a coefficient.
_THRESHOLD = 2.2

_Block = tuple[slice, ...]


def _grids(shape: tuple[int, ...]) -> list[list[_Block]]:
    """Return the blocks of two grids half a block apart, or of one if it has a single block."""
    sides = np.full(len(shape), _SHORT_SIDE)
    sides[np.argmax(shape)] = _LONG_SIDE
    origins = [np.zeros_like(sides)]
    if (sides < shape).any():
        origins.append(np.where(sides < shape, sides // 2, 0))
    grids = []
    for origin in origins:
        axes = zip(origin, shape, sides, strict=True)
        edges = [sorted({0, *range(first, length, side), length}) for first, length, side in axes]
        grids.append(list(itertools.product(*(map(slice, each, each[1:]) for each in edges))))
    return grids


@lru_cache(maxsize=128)
def _garrote(kind: Any, shape: tuple[int, ...]) -> FrameThreshold:
    """Return the threshold for one block, whose step is the standard deviation of the noise."""
    frame = kind(shape, shape, axes=range(len(shape)), workers=1)
    return FrameThreshold(frame, _THRESHOLD / math.sqrt(math.prod(frame.planes)), "garrote", 1.0)


def thresholded(kind: Any, values: Array, variance: Array, workers: int | None = None) -> Array:
    """Return one channel denoised by the garrote, with a mean and a noise level for each block.

    `kind` is a class of frame. The work is in the precision of `values`.
    """
    total, grids = np.zeros_like(values), _grids(values.shape)
    variance = np.broadcast_to(variance, values.shape)

    def add(blocks: list[_Block], start: int, stop: int) -> None:
        for where in blocks[start:stop]:
            block, noise = values[where], math.sqrt(variance[where].mean(dtype=float))
            mean = block.mean()
            total[where] += mean + _garrote(kind, block.shape).prox(block - mean, noise)

    for blocks in grids:
        run_split(partial(add, blocks), len(blocks), thread_count(workers, values.size))
    total /= len(grids)
    return total
