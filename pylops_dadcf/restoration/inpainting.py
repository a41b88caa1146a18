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
from pylops_dadcf._solvers import holdout
from pylops_dadcf._solvers.candidates import Priors, flattened
from pylops_dadcf._solvers.final import FinalRun
from pylops_dadcf._solvers.gaps import families_for_gaps
from pylops_dadcf._solvers.hypotheses import Data, Noise
from pylops_dadcf._solvers.models import Pixels
from pylops_dadcf._solvers.problem import Choice, Problem
from pylops_dadcf._solvers.selection import select
from pylops_dadcf._solvers.windows import best_window, window_lines
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.priors.frames import Settings
from pylops_dadcf.restoration.forms import Request

#: The choice, and the means and the unit of the image that it was made for.
_Plan = tuple[Choice, Array, float]
#: The schedule for scattered gaps. Wide ones take twice as many.
_ITERATIONS = 12
#: The least contrast of an image, over the size of its known pixels.
_LEAST_UNIT = 0.01


class _Filling(NamedTuple):
    priors: Priors
    lazy: bool
    tick: Callable[[], object]

    def _problem(self, image: Array, known: Array) -> Problem:
        data = Data(np.where(known, image, 0).astype(np.float32), known)
        return Problem(Pixels(), data, tick=self.tick)

    def plan(self, sample: Array, known: Array) -> _Plan:
        """Choose the priors on the window of a sample that has most detail and gaps."""
        means, image = centred(sample, known)
        unit, axes = detail(image), range(1, image.ndim)
        where = best_window(image.shape, lambda w: contrast(image[w], axes) * known[w].var())
        problem = self._problem(image[where] / unit, known[where])
        methods = flattened(families_for_gaps(self.priors, problem.data.values, known[where]))
        choice = select(problem, [Noise(0.0, given=True)], methods, holdout.held_out_of(problem))
        return choice.afresh(), means, unit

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
        choice, means, unit = plan
        # The sample may have missed all the detail.
        unit = max(unit, _LEAST_UNIT * winsorised_rms((image - means)[known]))
        run = FinalRun(self._problem((image - means) / unit, known), choice)
        return np.where(known, image, means + unit * run.result().astype(image.dtype))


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
    missing ones, in a window of bounded size, and choose among its priors and smooth interpolation.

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
        method = _Filling(
            Priors(settings, request.form.parts, iterations=_ITERATIONS), request.lazy, bar.update
        )
        return request.result(
            method.filled, request.study(method.plan, window_lines), halo, fills=True
        )
