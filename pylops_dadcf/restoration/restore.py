"""The best picture from any linear measurements."""

import math

import numpy as np
from numpy.typing import ArrayLike
from pylops import LinearOperator

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array, Dims
from pylops_dadcf._inverse.bounds import Bounds, checked_bounds
from pylops_dadcf._inverse.measurement import Measurement, check_image_shape
from pylops_dadcf._inverse.progress import Callback, checked_callback, progress
from pylops_dadcf._inverse.result import Result
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.restoration import admm, message_passing, operator_fit
from pylops_dadcf.restoration.forms import Layout
from pylops_dadcf.restoration.priors import Settings

#: The most that the last round may change a settled image, over its contrast.
_SETTLED = 0.05


def restore(
    Op: LinearOperator,
    y: ArrayLike,
    *,
    sigma: float | None = None,
    dims: Dims | None = None,
    channel_axis: int | None = None,
    bounds: Bounds = None,
    frame: type[BlockFrame] = RDADCF,
    niter: int | None = None,
    workers: int | None = None,
    callback: Callback | None = None,
    show: bool = False,
) -> Result:
    """Restore an image from linear measurements, with the shift-invariant denoiser as prior.

    Parameters
    ----------
    Op : pylops.LinearOperator
        Any operator on real images. Its output may be complex.
    y : numpy.ndarray
        The measurements, on any scale. float32 data are solved in float32.
    sigma : float, optional
        The standard deviation of the noise in `y`. By default it is estimated, and taken as zero
        where the data cannot tell it from signal.
    dims : tuple of int, optional
        Shape of the image, if it is not ``Op.dims``.
    channel_axis : int, optional
        The axis of the colours.
    bounds : (float, float), optional
        A range to clip the result to.
    frame : {RDADCF, BlockDCT}, optional
        The class of the frame whose coefficients are shrunk.
    niter : int, optional
        The number of rounds. By default 10 for message passing and 20 otherwise.
    workers : int, optional
        Most threads for the denoiser.
    callback : callable, optional
        Called after each round with a copy of the image.
    show : bool, optional
        Draw a progress bar.

    Returns
    -------
    Result
        Its history is the root-mean-square change in each round, over the image's contrast.
        ``converged`` says that the last change was below 0.05; no objective is minimised.

    Notes
    -----
    ``Op`` is probed. Orthonormal rows that scramble the image, such as noiselets, get orthogonal
    approximate message passing. Anything else gets PyProximal's ADMM with a :class:`FrameDenoiser`
    whose level falls from round to round.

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
    measurement = Measurement(Op, y)
    if dims is None and len(measurement.source.dims) < 2:
        raise ValueError(
            f"Op acts on flat vectors of {Op.shape[1]} values: pass dims=(rows, columns)"
        )
    shape = _checks.shape(measurement.source.dims if dims is None else dims)
    check_image_shape(measurement.source, shape, "dims")
    layout, settings = Layout.of(shape, channel_axis), Settings.of(frame, workers)

    # Work on an image without a mean and of unit contrast, so that the data's scale cannot matter.
    start, mean, contrast = measurement.start
    contrast = contrast or 1.0
    data = (measurement.data - measurement.matvec(np.full_like(start, mean))) / contrast
    if sigma is not None:
        sigma /= contrast * measurement.gain * math.sqrt(1 + measurement.complex)
    x = (start - mean) / contrast
    if message_passing.scrambles(measurement, layout):
        niter = niter or message_passing.ROUNDS
        rounds = message_passing.pass_messages(measurement, data, layout, settings, sigma, niter)
    else:
        niter = niter or admm.ROUNDS
        rounds = operator_fit.alternate_with(measurement, data, layout, settings, x, sigma, niter)

    def picture(x: Array) -> Array:
        return np.clip(mean + contrast * x, *limits).reshape(shape)

    history = []
    with progress(show, "restore", niter) as bar:
        for new in rounds:
            history.append(norm(new - x) / math.sqrt(x.size))
            x = new
            bar.update()
            if callback is not None:
                callback(picture(x))
    image = picture(x)
    residual = norm(measurement.misfit(image))
    return Result(image, niter, history[-1] < _SETTLED, residual, np.array(history))
