"""Filling in missing pixels."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import centred
from pylops_dadcf._inverse.progress import progress
from pylops_dadcf._inverse.vectors import contrast, detail, winsorised_rms
from pylops_dadcf._solvers import gaps, holdout
from pylops_dadcf._solvers.candidates import Method, Methods
from pylops_dadcf._solvers.likelihoods import Gaussian
from pylops_dadcf._solvers.models import Pixels
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.runs import Recipe, result
from pylops_dadcf._solvers.selection import Selection, can_choose
from pylops_dadcf._solvers.windows import best_window, window_lines
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.priors.frames import Settings
from pylops_dadcf.restoration.forms import Request

#: The schedule for scattered gaps. Wide ones take twice as many.
_ITERATIONS = 12
#: The least contrast of an image, over the size of its known pixels.
_LEAST_UNIT = 0.01
_NO_NOISE = Gaussian(0.0, known=True)


class _Plan(NamedTuple):
    """The methods to average, for an image shifted by `means` and divided by `unit`."""

    methods: list[Method]
    means: Array
    unit: float
    contrast: float


class _Filling(NamedTuple):
    methods: Methods
    lazy: bool
    tick: Callable[[], object]

    def _problem(self, image: Array, known: Array) -> Problem:
        return Problem(
            Pixels(), np.where(known, image, 0).astype(np.float32), known, tick=self.tick
        )

    def plan(self, sample: Array, known: Array) -> _Plan:
        """Choose the prior on the window of a sample that has most detail and gaps."""
        means, image = centred(sample, known)
        unit, axes = detail(image), range(1, image.ndim)
        where = best_window(image.shape, lambda w: contrast(image[w], axes) * known[w].var())
        image = image[where] / unit
        return _Plan(self._chosen(image, known[where]), means, unit, detail(image))

    def _chosen(self, image: Array, known: Array) -> list[Method]:
        problem, held_out = self._problem(image, known), holdout.like_the_gaps(image, known)
        if gaps.is_oversampled(image, known, held_out):
            return [gaps.SPLINE]
        if dips := gaps.along_dips(self.methods, problem.data, known):
            return [dips]
        methods = [*gaps.for_gaps(self.methods, known), gaps.SPLINE, gaps.MEMBRANE]
        if not can_choose(held_out, methods):
            return methods[:1]
        choice = Selection(problem, _NO_NOISE, methods, held_out).choose()
        return [each.method for each in choice.recipes]

    def filled(self, image: Array, known: Array, plan: _Plan, _: Sequence[int]) -> Array:
        """Fill an image or a chunk."""
        if known.all():
            return image.copy()
        if not known.any():
            raise ValueError(
                "a hole covers a whole chunk and its halo: raise halo, or the chunks' size"
                if self.lazy
                else "the mask covers every pixel, so there is nothing to fill in from"
            )
        # The sample may have missed all the detail.
        unit = max(plan.unit, _LEAST_UNIT * winsorised_rms((image - plan.means)[known]))
        problem = self._problem((image - plan.means) / unit, known)._replace(contrast=plan.contrast)
        filled = result(problem, [Recipe(_NO_NOISE, each, 0.0) for each in plan.methods])
        return np.where(known, image, plan.means + unit * filled.astype(image.dtype))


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
    This is :func:`restore` for known pixels without noise. Some are held out in the pattern of the
    missing ones, in a window of bounded size, and choose among its priors and a spline.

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
    with progress(show, "inpaint", None) as bar:
        # With no noise to remove, the large network gains only a tenth of a dB on the quick one.
        methods = Methods(settings, request.form.parts, iterations=_ITERATIONS, refining=0)
        method = _Filling(methods, request.lazy, bar.update)
        return request.result(
            method.filled, request.study(method.plan, window_lines), halo, fills=True
        )
