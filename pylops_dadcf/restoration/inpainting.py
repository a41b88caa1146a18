"""Filling in missing pixels."""

from collections import deque
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.progress import counted
from pylops_dadcf._inverse.vectors import contrast, typical
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.restoration import holdout
from pylops_dadcf.restoration.blending import start_over
from pylops_dadcf.restoration.data_steps import Pixels
from pylops_dadcf.restoration.filling import centred, smooth_fill
from pylops_dadcf.restoration.forms import Request
from pylops_dadcf.restoration.priors import AS_IT_IS, Settings, candidates
from pylops_dadcf.restoration.rehearsal import Plan, member, rehearse
from pylops_dadcf.restoration.windows import Window, best_window, window_lines


def plan_filling(settings: Settings, parts: int, sigma: float, sample: Array, known: Array) -> Plan:
    """Choose the priors on the windows of a sample, with gaps like its own."""
    means, image = centred(sample, known)
    unit = contrast(image, axes := range(1, image.ndim)) or typical(image)

    def merit(where: Window) -> float:
        return contrast(image[where], axes) * known[where].var()

    where = best_window(image.shape, merit)
    image, known = image[where] / (unit or 1.0), known[where]
    priors, aside = candidates(settings, image.shape[1:], parts), holdout.like_the_gaps(known)
    noise = sigma / (unit or 1.0)
    if not unit or not aside.any():
        return Plan([member(priors[0], noise)], means, unit)
    start = smooth_fill(image, known & ~aside)
    members, error = rehearse(Pixels(image, known), aside[known], start, [*priors, AS_IT_IS], noise)
    return Plan(members, means, unit, error, int(np.count_nonzero(aside)))


def fillings(image: Array, known: Array, plan: Plan, rounds: int | None = None) -> Iterator[Array]:
    """Yield the whole image after each round."""
    start = smooth_fill(image - plan.means, known)
    unit = plan.unit or typical(start) or 1.0
    start /= unit
    for blend in start_over(Pixels(start, known), plan.members, start, rounds):
        yield plan.means + unit * blend()


def _filled(lazy: bool, show: bool, image: Array, known: Array, plan: Plan) -> Array:
    if known.all():
        return image.copy()
    if not known.any():
        raise ValueError(
            "a hole covers a whole chunk and its halo: raise halo, or the chunks' size"
            if lazy
            else "the mask covers every pixel, so there is nothing to fill in from"
        )
    (filled,) = deque(counted(fillings(image, known, plan), show, "inpaint"), 1)
    return np.where(known, image, filled)


def inpaint(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    channel_axis: int | None = None,
    preserve_range: bool = False,
    frame: type[BlockFrame] = RDADCF,
    workers: int | None = None,
    show: bool = False,
    halo: int = 64,
) -> Array:
    """Fill in scattered pixels, scratches, holes and missing traces.

    Parameters
    ----------
    image : numpy.ndarray or dask.array.Array
        As for :func:`denoise`. Its values under the mask are ignored, and may be NaN.
    mask : numpy.ndarray or dask.array.Array, optional
        Nonzero where pixels are missing. It has the image's shape, with or without the channels.
        A masked array brings its own.
    channel_axis, preserve_range, frame, workers, show
        As for :func:`denoise`.
    halo : int, optional
        For Dask arrays, how many pixels each chunk sees of its neighbours. It should exceed the
        width of the largest hole.

    Returns
    -------
    numpy.ndarray or dask.array.Array
        Floats, with the known pixels unchanged. Texture continues about half a block into a
        hole; beyond that the filling is smooth.

    Notes
    -----
    Known pixels are set aside in the pattern of the missing ones, in a window of bounded size. They
    choose a blend of block shrinkage, total variation, tapered shrinkage and plain interpolation,
    and the taper's size.

    Examples
    --------
    >>> image = np.outer(np.hanning(32), np.hanning(32))
    >>> mask = np.zeros(image.shape, bool)
    >>> mask[:, 12] = True
    >>> filled = inpaint(np.where(mask, np.nan, image), mask)
    >>> bool(abs(filled - image).max() < 0.02)
    True
    """
    settings, halo = Settings.of(frame, workers), _checks.integer("halo", halo, 0)
    request = Request(image, mask, channel_axis, preserve_range)
    if not request.masked:
        raise TypeError("inpaint needs a mask, or a masked array, to know what is missing")
    settings, show = (settings.alone(), False) if request.lazy else (settings, show)
    plan = request.study(partial(plan_filling, settings, request.form.parts, 0.0), window_lines)
    return request.result(partial(_filled, request.lazy, show), plan, halo, fills=True)
