"""Denoising one grey image whose noise has unit variance.

A pass cuts the image into blocks of several sizes on several shifted grids. It multiplies each
coefficient by a gain ``e / (e + 1)``, where the evidence e is a power of the energy at and around
that coefficient, and averages the blocks, trusting most those that kept least. The first pass
measures the energy in the noisy image, with a steep gain. The second measures it in the first's
result, which makes the gain a sharpened Wiener filter.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels import shrinkage
from pylops_dadcf._kernels.compiling import aligned
from pylops_dadcf._kernels.factors import fill_lanes, layout
from pylops_dadcf._kernels.simd import lane_count
from pylops_dadcf._kernels.threads import run_split, thread_count
from pylops_dadcf.operators._frame import BlockFrame, block_factors
from pylops_dadcf.operators.dadcf import DADCF
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.operators.shiftedframe import spread_shifts
from pylops_dadcf.operators.taperedframe import sine_window

#: The least rows in one job on an image.
_STRIP = 64
#: The side of the window, applied twice, over which risks are compared in images and in volumes.
_WINDOW = {2: 17, 3: 9}


class Pass(NamedTuple):
    """The settings of one pass."""

    #: For each of `sizes`, the number of shifted grids and their weight in the average.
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
    #: The sides of the blocks. The first `hard` have hard edges, and the others a taper.
    sizes: tuple[int, ...] = (4, 8, 16, 32)
    hard: int = 4
    #: Evidence in tapered blocks is scaled by this.
    boost: float = 1.0
    #: A coefficient with gain g follows its own noise by ``g + steepness * g * (1 - g)``.
    steepness: float = 0.0


Recipe = tuple[Pass, ...]
#: Called with the number of rows that a pass has just finished.
Report = Callable[[int], object]
#: Gives the variance in each subband of a block of some shape, where the noise is not white.
Colour = Callable[[tuple[int, ...]], Array] | None


@lru_cache(maxsize=64)
def _rule(frame: Any, shape: tuple[int, ...], grid: int, step: Pass, dtype: Any) -> shrinkage.Rule:
    """Return how pass `step` treats blocks of `shape` from the `grid`-th of its sizes."""
    size, taper = step.sizes[grid], np.empty(0)
    if grid < step.hard:
        window = math.prod(np.ix_(*(np.kaiser(side + 2, step.taper)[1:-1] for side in shape)))
    else:
        # Under a taper no constant is left to leak, so the DADCF's further directions pay.
        frame, taper = DADCF if frame is RDADCF else frame, sine_window(shape)
        taper /= np.sqrt(np.mean(taper**2))
        window = taper**2
    factors = block_factors(frame, shape, dtype)
    # All atoms have one norm, so a coefficient's noise has a variance of one over `planes`.
    planes = factors.outputs // math.prod(shape)
    energies = np.array(step.energies) * planes * (size / 8) ** step.tilt
    energies *= 1 if grid < step.hard else step.boost
    window = window * (step.weights[grid] / step.shifts[grid] / np.mean(window))
    arrays = window, [*energies, step.risk * planes, step.steepness], taper, np.ones(shape)
    return shrinkage.Rule(factors, *(np.array(each, dtype).ravel() for each in arrays))


def _origins(length: int, size: int, shift: int) -> Array:
    """Return where blocks start along an axis. Those that would stick out are moved inside."""
    return np.unique(np.clip(np.arange(shift - size, length, size), 0, max(length - size, 0)))


@lru_cache(maxsize=64)
def _corners(
    shape: tuple[int, ...], strip: range, size: int, shifts: int, dtype: Any
) -> tuple[Array, int]:
    """Return the flat corners, from its top, of the blocks that start in a strip, and how many."""
    corners = []
    for shift in spread_shifts((size,) * len(shape), shifts):
        rows, *rest = (_origins(n, size, at) for n, at in zip(shape, shift, strict=True))
        rows = rows[(rows >= strip.start) & (rows < strip.stop)] - strip.start
        corners.append(np.ravel_multi_index(np.ix_(rows, *rest), shape).ravel())
    flat = np.concatenate(corners)
    return (fill_lanes(flat, dtype) if flat.size else flat), flat.size


def _one_pass(
    noisy: Array,
    pilot: Array,
    frame: Any,
    step: Pass,
    colour: Colour,
    workers: int | None,
    done: Report,
    slopes: Array,
) -> Array:
    (height, *rest), dtype = noisy.shape, noisy.dtype
    total, weights = np.zeros(noisy.shape, dtype), np.zeros(noisy.shape, dtype)
    images = [image.reshape(-1) for image in (noisy, pilot, total, weights, slopes)]
    strides = [stride // dtype.itemsize for stride in total.strides]
    # Rows in one job. No block is taller, so only adjacent strips overlap.
    strip, layers = max(*step.sizes, _STRIP if noisy.ndim == 2 else 0), []
    for grid, size in enumerate(step.sizes):
        shape = tuple(min(size, side) for side in noisy.shape)
        rule = _rule(frame, shape, grid, step, dtype)
        if colour is not None:
            rule = rule._replace(precision=(1 / colour(shape)).astype(dtype).ravel())
        layers.append((rule, layout(shape, strides), size, step.shifts[grid]))

    def strips(tops: range, start: int, stop: int) -> None:
        for rule, where, size, shifts in layers:
            work = aligned(shrinkage.work_size(rule.factors) * lane_count(dtype), dtype, zeros=True)
            for top in tops[start:stop]:
                views = tuple(image[top * strides[0] :] for image in images)
                # All strips away from the top and the bottom have the same blocks.
                above = min(top, strip)
                shape = (above + min(height - top, 2 * strip), *rest)
                corners, count = _corners(shape, range(above, above + strip), size, shifts, dtype)
                shrinkage.shrink(rule, views, corners, count, where, work)
        done(sum(min(strip, height - top) for top in tops[start:stop]))

    for first in (0, strip):
        tops = range(first, height, 2 * strip)
        run_split(partial(strips, tops), len(tops), thread_count(workers, 16 * noisy.size))
    total /= weights
    if slopes.size:
        slopes /= weights
    return total


def _mixed(noisy: Array, first: Array, second: Array, slopes: Array) -> Array:
    """Mix two estimates, pixel by pixel, by Stein's unbiased estimate of the local risk.

    `slopes` is the second's covariance with the noise less the first's. All three are used up.
    """

    def local(values: Array) -> Array:
        for _ in range(2):
            ndimage.uniform_filter(values, _WINDOW[values.ndim], output=values)
        return values

    second -= first
    np.subtract((noisy - first) * second, slopes, out=slopes)
    share = local(slopes) / (local(second * second) + 1e-4)
    first += share.clip(0, 1) * second
    return first


def reach(recipes: Sequence[Recipe], axes: int) -> int:
    """Return how far from a pixel `shrink` looks."""
    return max(sum(max(step.sizes) for step in recipe) for recipe in recipes) + _WINDOW[axes]


def _margin(recipe: Recipe) -> int:
    """Return the padding for a tapered recipe, which would leave the border weakly covered."""
    return max(recipe[0].sizes) // 4


def rows(recipes: Sequence[Recipe], height: int) -> int:
    """Return how many rows `shrink` reports in all."""
    return len(recipes[0]) * height + sum(len(r) * (height + 2 * _margin(r)) for r in recipes[1:])


def shrink(
    image: Array,
    sigma: float,
    frame: type[BlockFrame],
    recipes: Sequence[Recipe],
    workers: int | None,
    colour: Colour = None,
    done: Report = int,
) -> Array:
    """Return a finite float image or volume with noise of standard deviation `sigma` removed.

    Given two recipes, it mixes their results. The second is of tapered blocks.
    """
    peak = max(float(image.max()), -float(image.min()))
    if sigma <= peak * np.finfo(image.dtype).eps or peak == 0:
        return image.copy()
    none: Array = np.empty(0, image.dtype)

    def passes(noisy: Array, recipe: Recipe, wanted: bool) -> tuple[Array, Array]:
        estimate = slopes = none
        for step in recipe:
            if wanted and step is recipe[-1]:
                slopes = np.zeros(noisy.shape, noisy.dtype)
            estimate = _one_pass(noisy, estimate, frame, step, colour, workers, done, slopes)
        return estimate, slopes

    noisy = np.divide(image, float(sigma), order="C")
    estimate, slopes = passes(noisy, recipes[0], len(recipes) > 1)
    for recipe in recipes[1:]:
        margin = _margin(recipe)
        inside, noisy = (slice(margin, -margin),) * image.ndim, np.pad(noisy, margin, "symmetric")
        second, others = passes(noisy, recipe, True)
        np.subtract(others[inside], slopes, out=slopes)
        del others
        estimate = _mixed(noisy[inside], estimate, second[inside], slopes)
    estimate *= sigma
    return estimate
