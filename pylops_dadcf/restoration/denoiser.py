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
from pylops_dadcf.noise.likelihoods import check_counts
from pylops_dadcf.noise.model import NoiseModel, white_model
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.priors.frames import FrameShrinkage, Settings
from pylops_dadcf.priors.phase import without_phase
from pylops_dadcf.restoration.denoising import Denoising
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
        Shape of the image, with any number of spatial axes, and `channel_axis` if there is one.
    sigma : float, optional
        The standard deviation of the noise that a step ``tau=1`` removes.
    channel_axis : int, optional
        The axis of the colours.
    frame : {RDADCF, BlockDCT}, optional
        The class of the frame whose coefficients are shrunk.
    quick : bool, optional
        Use a smaller network, which takes a fifth of the time and suits iterative solvers.
    workers : int, optional
        Maximum number of threads. The result does not depend on it.

    Notes
    -----
    The denoiser is not the proximal operator of a convex function, so a solver's result depends on
    its start. One call only shrinks the image's own coefficients. Repeated inside a solver, it can
    create structure where the data do not constrain the image, so check such regions with care.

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
        The noisy data, with any number of spatial axes and at most one of channels. Floats may be
        complex, and of any scale and sign. A Dask, xarray or masked array gives one of its kind.
    sigma : float, sequence of float, numpy.ndarray or NoiseModel, optional
        The standard deviation of the noise, on the scale of the image as floats. By default
        :func:`estimate_noise` estimates a model. It may be:

        - a number, for white noise;
        - a sequence, with one number for each channel;
        - a map, which has as many axes as the image and broadcasts to it;
        - a :class:`NoiseModel`.
    likelihood : {"gaussian", "poisson", "rician", "robust"}, optional
        The kind of noise. By default its dependence on the signal is estimated, and outliers are
        kept.

        - ``"gaussian"``: the noise does not depend on the signal.
        - ``"poisson"``: the data are counts, times any gain.
        - ``"rician"``: the data are MRI magnitudes, and their bias is removed. `sigma` is that of
          the real part, and of the imaginary part.
        - ``"robust"``: impulses and erratic traces are removed too.
    mask : numpy.ndarray, optional
        Nonzero where pixels are invalid, in the image's shape with or without the channels. Such
        pixels may be NaN. They do not affect the others, and are returned unchanged.
    channel_axis : int, optional
        The axis of the colours, which are denoised as luminance and opponent colours.
    preserve_range : bool, optional
        Keep the range of an integer image, so that `sigma` is in counts too. Otherwise the image
        is scaled as by scikit-image's ``img_as_float``.
    frame : {RDADCF, BlockDCT}, optional
        The class of the frame whose coefficients are shrunk.
    workers : int, optional
        Maximum number of threads. The result does not depend on it.
    show : bool, optional
        Draw a progress bar.

    Returns
    -------
    numpy.ndarray or dask.array.Array
        The denoised image, not clipped. It is in single precision if the input is, and otherwise
        in double. Areas of exact zeros are kept, and so is a no-data value: one exact value that
        repeats and is far from all others.

    Warns
    -----
    UserWarning
        If outliers are kept because no `likelihood` was given.

    Notes
    -----
    Each frame coefficient is multiplied by a gain from 0 to 1, as in a Wiener filter. A chain of
    small neural networks computes the gain from the magnitudes of the neighbouring coefficients.
    See :doc:`/fitting`. Complex data are denoised with their ramp of phase, and any slowly varying
    phase, taken out.

    There is no network for 1-D signals, or for more than three spatial axes. Their noise is assumed
    to be white, and even unless `sigma` is a map or they are counts. Their coefficients are
    thresholded, and Stein's unbiased risk estimate (SURE) [1]_ decides how much to remove. Signals
    are thresholded on blocks of 4 to 256 samples.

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
