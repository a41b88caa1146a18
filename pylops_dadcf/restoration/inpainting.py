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
from pylops_dadcf._solvers.likelihoods import Gaussian
from pylops_dadcf._solvers.models import Pixels
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.runs import Candidate, Run, Solver
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.priors.frames import Settings
from pylops_dadcf.restoration import gaps, holdout
from pylops_dadcf.restoration.candidates import Solvers
from pylops_dadcf.restoration.forms import Request
from pylops_dadcf.restoration.noise_models import NoiseModels
from pylops_dadcf.restoration.search import search
from pylops_dadcf.restoration.windows import around, best_window, window_lines

#: The schedule for scattered gaps. Wide ones take twice as many.
_ITERATIONS = 12
#: The least contrast of an image, over the size of its known pixels.
_LEAST_UNIT = 0.01
#: A choice holds for gaps up to this many times as deep as those that it was made on.
_TRUSTED_DEPTH = 2
#: A filling may leave the range of the known pixels by this share of it.
_OVERSHOOT = 0.15
_NO_NOISE = NoiseModels(Gaussian(0.0, known=True), {}, np.zeros((), bool), 0.0)


class _Plan(NamedTuple):
    """The solver, for an image shifted by `means` and divided by `unit`."""

    solver: Solver
    means: Array
    unit: float
    contrast: float
    #: That of the deepest gap in the window on which the solver was chosen.
    depth: int


class _Filling(NamedTuple):
    solvers: Solvers
    lazy: bool
    tick: Callable[[], object]

    def _problem(self, image: Array, known: Array) -> Problem:
        data = np.where(known, image, 0).astype(np.float32)
        return Problem(Pixels(), data, known, tick=self.tick)

    def plan(self, sample: Array, known: Array) -> _Plan:
        """Choose the prior on the window of a sample that has most detail and gaps."""
        means, image = centred(sample, known)
        unit, axes = detail(image), range(1, image.ndim)
        where = best_window(image.shape, lambda w: contrast(image[w], axes) * known[w].var())
        image, known = image[where] / unit, known[where]
        return _Plan(
            self._chosen(image, known), means, unit, detail(image), holdout.depths(known).max()
        )

    def _chosen(self, image: Array, known: Array) -> Solver:
        problem = self._problem(image, known)
        if gaps.is_oversampled(image, known, holdout.like_the_gaps(image, known)):
            return gaps.SPLINE
        if dips := gaps.along_dips(self.solvers, problem.data, known):
            return dips
        # With no noise to remove, "sparse" would only fill every gap with the median.
        solvers = [each for each in gaps.for_gaps(self.solvers, known) if each.prior != "sparse"]
        return search(problem, _NO_NOISE, [*solvers, gaps.SPLINE, gaps.MEMBRANE]).candidate.solver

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
        depths = holdout.depths(known)
        if depths.max() > _TRUSTED_DEPTH * max(plan.depth, 1):
            where = around(np.unravel_index(depths.argmax(), depths.shape), image.shape)
            if known[where].any():
                plan = self.plan(image[where], known[where])
        # The sample may have missed all the detail.
        unit = max(plan.unit, _LEAST_UNIT * winsorised_rms((image - plan.means)[known]))
        problem = self._problem((image - plan.means) / unit, known)._replace(contrast=plan.contrast)
        filled = Run(problem, Candidate(_NO_NOISE.plain, plan.solver, 0.0)).advance()
        low, high = image[known].min(), image[known].max()
        margin = _OVERSHOOT * (high - low)
        filled = (plan.means + unit * filled.astype(image.dtype)).clip(low - margin, high + margin)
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
        hole; beyond that the filling is smooth. It leaves the range of the known pixels by at most
        15% of that range.

    Notes
    -----
    This is :func:`restore` for known pixels without noise. The prior, or a spline, is chosen in a
    window of bounded size, by how well it fills shifted copies of the gaps.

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
        solvers = Solvers(settings, request.form.parts, iterations=_ITERATIONS, refining=0)
        filling = _Filling(solvers, request.lazy, bar.update)
        return request.result(
            filling.filled, request.study(filling.plan, window_lines), halo, fills=True
        )
