"""The shift-invariant denoiser, as a function and as a PyProximal operator."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyproximal import ProxOperator

from pylops_dadcf import _checks, _stored
from pylops_dadcf._checks import Array, Dims
from pylops_dadcf._inverse.layout import Layout
from pylops_dadcf._inverse.progress import progress
from pylops_dadcf._solvers.denoising import Denoising
from pylops_dadcf.noise.likelihoods import check_counts
from pylops_dadcf.noise.model import NoiseModel, white_model
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.priors.frames import FrameShrinkage, Settings
from pylops_dadcf.priors.phase import without_phase
from pylops_dadcf.restoration.estimating import Sigma, noise_of
from pylops_dadcf.restoration.forms import Request, as_floats


class FrameDenoiser(ProxOperator):
    """The denoiser of :func:`denoise`, for PyProximal's plug-and-play solvers.

    Use it as a proximal operator, or as the ``denoiser`` of ``PlugAndPlay``. Either way a step
    `tau` removes noise of standard deviation ``sigma * sqrt(tau)``, as the proximal operator of a
    prior with weight ``sigma**2`` would.

    Parameters
    ----------
    dims : tuple of int
        Shape of the image: any number of spatial axes, and perhaps `channel_axis`.
    sigma : float, optional
        The noise that a step of 1 removes.
    channel_axis : int, optional
        The axis of the colours.
    frame : {RDADCF, BlockDCT}, optional
        The class of the frame whose coefficients are shrunk.
    quick : bool, optional
        Use a smaller network, which takes a fifth of the time and suits iterations.
    workers : int, optional
        Most threads to use. The result does not depend on it.

    Examples
    --------
    >>> import pylops, pyproximal
    >>> from pyproximal.optimization.pnp import PlugAndPlay
    >>> image = np.outer(np.hanning(32), np.hanning(32))
    >>> y = image.ravel() + np.random.default_rng(0).normal(0, 0.1, image.size)
    >>> prior = FrameDenoiser(image.shape, sigma=0.1)
    >>> x, _ = PlugAndPlay(pyproximal.L2(b=y), prior, image.shape, x0=y, tau=1.0, niter=3)
    >>> bool(np.std(x - image.ravel()) < 0.05)
    True
    """

    def __init__(
        self,
        dims: Dims,
        sigma: float = 1.0,
        *,
        channel_axis: int | None = None,
        frame: type[BlockFrame] = RDADCF,
        quick: bool = False,
        workers: int | None = None,
    ) -> None:
        super().__init__(None, False)
        self.frame, self.workers = Settings.of(frame, workers)
        self.dims = _checks.shape(dims)
        self.sigma = _checks.nonnegative("sigma", sigma)
        self.channel_axis = Layout.of(self.dims, channel_axis).channel_axis
        self.quick = bool(quick)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(_stored.frame_denoiser(state))

    def __call__(self, x: Array, tau: float | None = None) -> Any:
        """Denoise `x`. Without `tau`, return the prior's value, which is unknown and taken as 0."""
        return 0.0 if tau is None else self.prox(x, tau)

    def prox(self, x: Array, tau: float) -> Array:
        """Remove noise of standard deviation ``sigma * sqrt(tau)`` from an image, flat or not.

        Examples
        --------
        >>> FrameDenoiser((4, 4)).prox(np.full(16, 3.0), 0.5).round(6)[:2]
        array([3., 3.])
        """
        step = np.ravel(tau)[0] if np.size(tau) == 1 else tau  # Some solvers pass an array.
        level = self.sigma * math.sqrt(_checks.nonnegative("tau", step))
        x = _checks.finite("x", as_floats("x", x))
        if x.shape not in (self.dims, (math.prod(self.dims),)):
            raise ValueError(f"x has shape {x.shape} but the denoiser needs {self.dims}")
        layout, parts = Layout(self.dims, self.channel_axis), 1 + (x.dtype.kind == "c")
        settings, kind = Settings(self.frame, self.workers), "quick" if self.quick else "best"
        shrinkage = FrameShrinkage(settings, kind, parts)

        sigma = level / math.sqrt(parts)

        def denoised(image: Array) -> Array:
            if not sigma:
                return image.copy()
            return shrinkage.safely_denoised(image, white_model([sigma] * len(image)))

        image = layout.split(x.reshape(self.dims))
        clean = denoised(image) if parts == 1 else without_phase(denoised, image)
        return layout.join(clean, parts > 1).reshape(x.shape)


def _denoised(
    method: Denoising,
    show: bool,
    image: Array,
    valid: Array,
    model: NoiseModel,
    origin: Sequence[int],
) -> Array:
    check_counts("image", image, method.likelihood)
    stages = method.prior.stages(model, image.shape[1:])
    with progress(show, "denoise", stages) as bar:
        return method(image, valid, model, origin, bar.update)


def denoise(
    image: ArrayLike,
    sigma: Sigma = None,
    *,
    likelihood: str | None = None,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    preserve_range: bool = False,
    frame: type[BlockFrame] = RDADCF,
    workers: int | None = None,
    show: bool = False,
) -> Array:
    """Remove noise from a signal, an image or a volume.

    Parameters
    ----------
    image : numpy.ndarray, dask.array.Array or xarray.DataArray
        Any number of spatial axes, and perhaps one of channels. Floats may be complex, and of any
        scale and sign. The result is lazy, labelled or masked if the image is.
    sigma : float, sequence of float, numpy.ndarray or NoiseModel, optional
        The standard deviation of white noise, on the scale of the float image; one for each
        channel; a map, which has as many axes as the image and broadcasts to it; or a model. By
        default :func:`estimate_noise` finds one.
    likelihood : {"gaussian", "poisson", "rician", "robust"}, optional
        What is known of the noise. ``"gaussian"`` does not follow the signal. ``"poisson"`` is for
        counts on any gain. ``"rician"`` is for magnitude MRI, whose bias is removed; `sigma` is
        then that of each complex part. ``"robust"`` also removes impulses and erratic traces. By
        default the dependence on the signal is estimated, and outliers are kept.
    mask : numpy.ndarray, optional
        Nonzero where pixels are invalid, in the image's shape with or without the channels. They
        may be NaN, never affect the others, and come back as they were.
    channel_axis : int, optional
        The axis of the colours, which are denoised as luminance and opponent colours.
    preserve_range : bool, optional
        Leave integers, and so `sigma`, in counts. Otherwise they are scaled as in scikit-image.
    frame : {RDADCF, BlockDCT}, optional
        The class of the frame whose coefficients are shrunk.
    workers : int, optional
        Most threads to use. The result does not depend on it.
    show : bool, optional
        Draw a progress bar.

    Returns
    -------
    numpy.ndarray or dask.array.Array
        Single precision for such input, and otherwise double. It is not clipped. No-data values
        (one exact value that repeats, far from all others) and areas of exact zeros are kept.

    Warns
    -----
    UserWarning
        If outliers are kept because no `likelihood` was given, or texture looks like noise.

    Notes
    -----
    A chain of small fitted networks gives each frame coefficient a gain from 0 to 1, from the
    magnitudes of the coefficients around it. See :doc:`/fitting`.

    There is no network for signals, nor beyond three spatial axes. There the noise is taken to be
    white, the coefficients are thresholded, and Stein's unbiased risk estimate [1]_ decides how
    much to remove. Signals are thresholded on blocks of 4 to 256 samples.

    References
    ----------
    .. [1] Blu and Luisier, "The SURE-LET approach to image denoising", IEEE Trans. Image
       Process. 16, 2007.

    Examples
    --------
    >>> image = np.outer(np.hanning(64), np.hanning(64))
    >>> noisy = image + np.random.default_rng(0).normal(0, 0.1, image.shape)
    >>> bool(np.std(denoise(noisy) - image) < 0.025)
    True
    """
    settings = Settings.of(frame, workers)
    request = Request(image, mask, channel_axis, preserve_range)
    model, parts = noise_of(request, sigma, likelihood), request.form.parts
    settings, show = (settings.alone(), False) if request.lazy else (settings, show)
    method = Denoising(FrameShrinkage(settings, "best", parts), likelihood)
    channels, *space = request.layout.shape(parts > 1)
    return request.result(partial(_denoised, method, show), model, method.reach(channels, space))
