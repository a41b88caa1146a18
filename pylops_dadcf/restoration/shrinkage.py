"""Denoising one grey image whose noise has unit variance.

A pass cuts the image into blocks of several sizes on several shifted grids. It multiplies each
coefficient by a gain ``e / (e + 1)``, where the evidence e is a power of the energy at and around
that coefficient, and averages the blocks, trusting most those that kept least. The first pass
measures the energy in the noisy image, with a steep gain. The second measures it in the first's
result, which makes the gain a sharpened Wiener filter.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels import shrinkage
from pylops_dadcf._kernels.compiling import aligned
from pylops_dadcf._kernels.factors import fill_lanes
from pylops_dadcf._kernels.simd import lane_count
from pylops_dadcf._kernels.threads import run_split, thread_count
from pylops_dadcf.operators._frame import BlockFrame, block_factors
from pylops_dadcf.operators.shiftedframe import spread_shifts

SIZES = (4, 8, 16, 32)
#: Rows in one job. Blocks are at most half as tall, so only adjacent strips overlap.
_STRIP = 64


class Pass(NamedTuple):
    """The settings of one pass."""

    #: For each of `SIZES`, the number of shifted grids and their weight in the average.
    shifts: tuple[int, ...]
    weights: tuple[float, ...]
    #: Weights of a coefficient's energy, of the opposite orientation's and of its neighbours'.
    energies: tuple[float, float, float]
    #: The risk of a block that keeps nothing, per plane.
    risk: float
    #: The shape of the Kaiser window.
    taper: float
    #: Evidence is scaled by the block's size over 8, to this power.
    tilt: float


Recipe = tuple[Pass, ...]
#: Called with the number of rows that a pass has just finished.
Report = Callable[[int], object]


# The constants come from coordinate searches on scikit-image's motorcycle, rocket, brick, gravel,
# immunohistochemistry, page, moon and grass; the benchmark's images had no part in them.
#: For denoising, chosen at noise of 15, 25 and 50/255.
BEST = (
    Pass((8, 8, 8, 4), (4.0, 1.0, 0.65, 0.22), (0.1, 0.011, 0.04), 4.0, 7.0, -0.1),
    Pass((8, 16, 8, 4), (1.35, 1.0, 0.64, 0.21), (0.87, 0, 0), 1.5, 2.1, 0.045),
)
#: The same with fewer shifts, for use inside iterations.
QUICK = (BEST[0]._replace(shifts=(4, 4, 2, 2)), BEST[1]._replace(shifts=(4, 4, 4, 2)))
#: For the first rounds of ADMM: large blocks carry structure across gaps.
WIDE = tuple(
    step._replace(
        weights=tuple(w * (size / 8) ** 2 for w, size in zip(step.weights, SIZES, strict=True))
    )
    for step in QUICK
)
#: For the faint noise that is left in the last rounds of message passing.
POLISH = (
    Pass((8, 8, 4, 2), (5.1, 1.0, 0.5, 0.36), (0.1, 0.018, 0.074), 6.6, 7.0, 0.14),
    Pass((8, 8, 8, 4), (2.2, 1.0, 0.7, 0.2), (0.43, 0, 0), 3.4, 3.8, 0.18),
)


@lru_cache(maxsize=64)
def rule(frame: Any, shape: tuple[int, int], grid: int, step: Pass, dtype: Any) -> shrinkage.Rule:
    """Return how pass `step` treats blocks of `shape` from the `grid`-th of `SIZES`."""
    size, shifts, weight = SIZES[grid], step.shifts[grid], step.weights[grid]
    factors = block_factors(frame, shape, dtype)
    # All atoms have one norm, so a coefficient's noise has a variance of one over `planes`.
    planes = factors.outputs // (shape[0] * shape[1])
    energies = np.array(step.energies) * planes * (size / 8) ** step.tilt
    window = np.outer(*(np.kaiser(side + 2, step.taper)[1:-1] for side in shape))
    window *= weight / shifts / window.mean()
    numbers = np.array([*energies, step.risk * planes], dtype)
    return shrinkage.Rule(factors, window.astype(dtype).ravel(), numbers)


def origins(length: int, size: int, shift: int) -> Array:
    """Return where blocks start along an axis. Those that would stick out are moved inside."""
    return np.unique(np.clip(np.arange(shift - size, length, size), 0, max(length - size, 0)))


@lru_cache(maxsize=64)
def _corners(
    rows: int, width: int, top: int, size: int, shifts: int, dtype: Any
) -> tuple[Array, int]:
    """Return the flat corners, from row `top` on, of one strip's blocks, and their number."""
    corners = []
    for down, across in spread_shifts((size, size), shifts):
        starts = origins(rows, size, down) - top
        starts = starts[(starts >= 0) & (starts < _STRIP)]
        corners.append((starts[:, None] * width + origins(width, size, across)).ravel())
    flat = np.concatenate(corners)
    return (fill_lanes(flat, dtype) if flat.size else flat), flat.size


def _one_pass(
    noisy: Array,
    pilot: Array,
    frame: Any,
    step: Pass,
    workers: int | None,
    done: Report,
) -> Array:
    (height, width), dtype = noisy.shape, noisy.dtype
    total, weights = np.zeros(noisy.shape, dtype), np.zeros(noisy.shape, dtype)
    images = [image.reshape(-1) for image in (noisy, pilot, total, weights)]
    rules = [
        rule(frame, (min(size, height), min(size, width)), grid, step, dtype)
        for grid, size in enumerate(SIZES)
    ]

    def strips(tops: range, start: int, stop: int) -> None:
        lengths = [shrinkage.work_size(each.factors) * lane_count(dtype) for each in rules]
        works = [aligned(length, dtype, zeros=True) for length in lengths]
        for top in tops[start:stop]:
            views = tuple(image[top * width :] for image in images)
            # All strips away from the top and the bottom have the same blocks.
            above = min(top, _STRIP)
            rows = above + min(height - top, 2 * _STRIP)
            for each, work, size, shifts in zip(rules, works, SIZES, step.shifts, strict=True):
                corners, count = _corners(rows, width, above, size, shifts, dtype)
                shrinkage.shrink(each, views, corners, count, width, work)
            done(min(_STRIP, height - top))

    for first in (0, _STRIP):
        tops = range(first, height, 2 * _STRIP)
        run_split(partial(strips, tops), len(tops), thread_count(workers, 16 * noisy.size))
    total /= weights
    return total


def shrink(
    image: Array,
    sigma: float,
    frame: type[BlockFrame],
    recipe: Recipe,
    workers: int | None,
    done: Report,
) -> Array:
    """Return a finite 2-D float image with white noise of standard deviation `sigma` removed."""
    peak = max(float(image.max()), -float(image.min()))
    if sigma <= peak * np.finfo(image.dtype).eps or peak == 0:
        return image.copy()
    noisy = np.divide(image, sigma, order="C")
    estimate = np.empty(0, image.dtype)
    for step in recipe:
        estimate = _one_pass(noisy, estimate, frame, step, workers, done)
    estimate *= sigma
    return estimate
