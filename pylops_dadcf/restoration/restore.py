"""The best picture from any linear measurements."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from pylops import LinearOperator

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array, Dims
from pylops_dadcf._inverse.bounds import Bounds, checked_bounds
from pylops_dadcf._inverse.measurement import Measurement, check_image_shape
from pylops_dadcf._inverse.progress import Callback, checked_callback, progress
from pylops_dadcf._inverse.result import ConvergenceWarning, Result
from pylops_dadcf._inverse.vectors import norm, typical
from pylops_dadcf.chunked.gathering import take
from pylops_dadcf.noise.white import noise_among_gaps, white_noise
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.restoration import holdout, message_passing, verdict
from pylops_dadcf.restoration.blending import go_on
from pylops_dadcf.restoration.choice import Choice, choose
from pylops_dadcf.restoration.data_steps import AnyOperator
from pylops_dadcf.restoration.inpainting import fillings, plan_filling
from pylops_dadcf.restoration.layout import Layout
from pylops_dadcf.restoration.posing import Posed
from pylops_dadcf.restoration.priors import Settings, candidates, on_background
from pylops_dadcf.restoration.windows import window_lines


def _interpolate(
    known: Array, posed: Posed, settings: Settings, sigma: float | None, rounds: int | None
) -> Iterator[tuple[Array, Choice]]:
    """Do as `inpaint` does, but allow for noise in the known pixels."""
    image = posed.adjoint(posed.data)
    lines = dict(enumerate(window_lines(image.shape[1:]), 1))
    noise = noise_among_gaps(image, known) if sigma is None else sigma
    parts = 1 + posed.measurement.complex_image
    plan = plan_filling(settings, parts, noise, take(image, lines), take(known, lines))
    error = plan.unit * plan.error
    choice = Choice(plan.members, noise, error, error, typical(posed.left), plan.unseen)
    for x in fillings(image, known, plan, rounds):
        yield x, choice


def _alternate(
    posed: Posed, settings: Settings, sigma: float | None, rounds: int | None
) -> Iterator[tuple[Array, Choice]]:
    """Choose the level and the priors, then yield the image of each round on all measurements."""
    measurement, start, hint = posed.measurement, posed.start, None
    data = AnyOperator(
        posed.forward, posed.adjoint, posed.data, None if measurement.tight else start
    )
    aside = holdout.scattered(posed.left, 1 + measurement.complex)
    if measurement.tight:
        hint = 0.0
    elif posed.data.size == start.size and not measurement.complex:  # The data may be a picture.
        hint = float(white_noise(posed.layout.split(posed.left.reshape(posed.layout.dims))).min())
        hint = hint if hint < 0.3 else None
    priors = candidates(settings, start.shape[1:], 1 + measurement.complex_image)
    if posed.background is not None:
        background = posed.background / posed.unit
        priors = [on_background(each, background) for each in priors]
    choice, states = choose(data, aside, priors, start, sigma, hint)
    for x in go_on(data, choice.members, states, rounds):
        yield x, choice


def _solver(posed: Posed) -> Callable[..., Iterator[tuple[Array, Choice]]]:
    if (known := posed.known_pixels()) is not None:
        return partial(_interpolate, known)
    return message_passing.pass_messages if message_passing.scrambles(posed) else _alternate


def _checked_background(background: ArrayLike, layout: Layout, measurement: Measurement) -> Array:
    image = _checks.finite("background", _checks.numeric("background", background))
    if image.squeeze().shape not in ((), (image.size,), tuple(n for n in layout.dims if n > 1)) or (
        image.size not in (1, math.prod(layout.dims))
    ):
        raise ValueError(f"background has shape {image.shape} but the image has {layout.dims}")
    if image.dtype.kind == "c" and not measurement.complex_image:
        raise TypeError("background is complex but the image is real: pass domain='complex'")
    image = np.resize(image, layout.dims) + (0j if measurement.complex_image else 0.0)
    return layout.split(image).astype(measurement.dtype)


def restore(
    Op: LinearOperator,
    y: ArrayLike,
    *,
    sigma: float | None = None,
    domain: str = "real",
    background: ArrayLike | None = None,
    dims: Dims | None = None,
    channel_axis: int | None = None,
    bounds: Bounds = None,
    frame: type[BlockFrame] = RDADCF,
    niter: int | None = None,
    workers: int | None = None,
    callback: Callback | None = None,
    show: bool = False,
    check_adjoint: bool = True,
) -> Result:
    """Restore an image from linear measurements, with priors and a level that the data choose.

    Parameters
    ----------
    Op : pylops.LinearOperator
        Any operator on images or volumes. Its output may be complex.
    y : numpy.ndarray
        The measurements, on any scale. float32 data are solved in float32.
    sigma : float, optional
        The standard deviation of the noise in `y`, which is then believed. By default it is found.
    domain : {"real", "complex"}, optional
        Whether the image is real or complex.
    background : numpy.ndarray, optional
        A first model that supplies what `Op` cannot see, as ``m0`` does in PyLops's seismic
        inversions. The result includes it.
    dims : tuple of int, optional
        Shape of the image, if it is not ``Op.dims``. Axes of length 1 are ignored.
    channel_axis : int, optional
        The axis of the colours.
    bounds : (float, float), optional
        A range to clip a real result to.
    frame : {RDADCF, BlockDCT}, optional
        The class of the frame whose blocks are shrunk.
    niter : int, optional
        The number of rounds on all the measurements, after the choice. By default they go on
        until the image stands still, within 800 applications of `Op` and its adjoint in all.
    workers : int, optional
        Most threads for the priors.
    callback : callable, optional
        Called after each of those rounds with a copy of the image.
    show : bool, optional
        Draw a progress bar.
    check_adjoint : bool, optional
        Refuse an `Op` whose adjoint is wrong or mis-scaled in a seeded dot test. The test admits
        the slightly unmatched projector pairs of tomography.

    Returns
    -------
    Result
        ``sigma`` is the noise that was given or found, and ``history`` the root-mean-square change
        in each round, over the spread of the data. No objective is minimised.

    Warns
    -----
    ConvergenceWarning
        If the result predicts unseen measurements badly, or the data do not fit a real image.
        ``converged`` is then False.

    Notes
    -----
    ``Op`` is probed. Orthonormal rows that scramble the image, such as noiselets, get orthogonal
    approximate message passing. Anything else gets plug-and-play ADMM: a seeded 8% of the
    measurements are set aside, and they choose the level and a blend of block shrinkage, total
    variation and tapered shrinkage.

    Examples
    --------
    >>> from pylops_dadcf import NoiseletSampling
    >>> image = np.outer(np.hanning(64), np.hanning(64))
    >>> Op = NoiseletSampling(image.shape, rate=0.2)
    >>> bool(abs(restore(Op, Op @ image).x - image).mean() < 0.005)
    True
    """
    sigma = None if sigma is None else _checks.nonnegative("sigma", sigma)
    niter = None if niter is None else _checks.integer("niter", niter, 1)
    limits, callback = checked_bounds(bounds), checked_callback(callback)
    settings = Settings.of(frame, workers)
    if domain == "complex" and bounds is not None:
        raise ValueError("complex values have no order: leave bounds out with domain='complex'")
    measurement = Measurement(Op, y, domain, check_adjoint)
    if dims is None and len(measurement.source.dims) < 2:
        raise ValueError(
            f"Op acts on flat vectors of {Op.shape[1]} values: pass dims=(rows, columns)"
        )
    shape = _checks.shape(measurement.source.dims if dims is None else dims)
    check_image_shape(measurement.source, shape, "dims")
    layout = Layout.of(shape, channel_axis)
    base = None if background is None else _checked_background(background, layout, measurement)
    posed = Posed(measurement, layout, base)

    def whole(x: Array) -> Array:
        return np.clip(posed.whole(x), *limits)

    x, history, noise = posed.start, [], None if sigma is None else sigma / posed.noise_unit
    rounds: Iterator[tuple[Array, Choice]] = iter(
        [(x, Choice([], 0, 0, 0, 1, math.inf))] * (niter or 1)
    )
    if not posed.flat:
        rounds = _solver(posed)(posed, settings, noise, niter)
    with progress(show, "restore", niter) as bar:
        for new, latest in rounds:
            history.append(norm(new - x) / math.sqrt(x.size))
            x, choice = new, latest
            bar.update()
            if callback is not None:
                callback(layout.join(whole(x), measurement.complex_image))
    misfit = measurement.misfit(posed.flattened(whole(x)))
    fault = verdict.imaginary(measurement, layout, misfit) or verdict.unpredicted(
        choice, "Op and dims do not describe them"
    )
    if fault:
        warnings.warn(fault, ConvergenceWarning, stacklevel=2)
    found = choice.sigma * posed.noise_unit if sigma is None else sigma
    image = layout.join(whole(x), measurement.complex_image)
    return Result(image, len(history), not fault, norm(misfit), np.array(history), found)
