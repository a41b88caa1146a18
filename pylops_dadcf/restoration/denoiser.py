"""The shift-invariant denoiser, as a function and as a PyProximal operator."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyproximal import ProxOperator

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array, Dims
from pylops_dadcf.chunked import is_lazy
from pylops_dadcf.noise.white import white_noise
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.restoration import forms, lazy, shrinkage
from pylops_dadcf.restoration.forms import Layout
from pylops_dadcf.restoration.priors import BlockShrinkage, Settings

#: Each of the denoiser's two passes reaches less than a block, so this halo is exact.
_HALO = 64


class FrameDenoiser(ProxOperator):
    """The denoiser of :func:`denoise`, for PyProximal's plug-and-play solvers.

    Use it as a proximal operator, or as the ``denoiser`` of ``PlugAndPlay``. Either way a step
    `tau` removes noise of standard deviation ``sigma * sqrt(tau)``, as the proximal operator of a
    prior with weight ``sigma**2`` would.

    Parameters
    ----------
    dims : tuple of int
        Shape of the image: two axes, or three with `channel_axis`.
    sigma : float, optional
        The noise that a step of 1 removes.
    channel_axis : int, optional
        The axis of the colours.
    frame : {RDADCF, BlockDCT}, optional
        The class of the frame whose coefficients are shrunk.
    quick : bool, optional
        Use fewer shifts, which takes less than half the time and suits iterations.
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
        self._recipe: shrinkage.Recipe = shrinkage.QUICK if quick else shrinkage.BEST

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
        level = self.sigma * math.sqrt(_checks.nonnegative("tau", tau))
        x = _checks.finite("x", forms.as_floats("x", x))
        if x.shape not in (self.dims, (math.prod(self.dims),)):
            raise ValueError(f"x has shape {x.shape} but the denoiser needs {self.dims}")
        layout = Layout(self.dims, self.channel_axis)
        prior = BlockShrinkage(Settings(self.frame, self.workers), self._recipe)
        return layout.join(prior(layout.split(x.reshape(self.dims)), level)).reshape(x.shape)


def _denoised(layout: Layout, prior: BlockShrinkage, array: Any, whole: Any) -> Array:
    image = layout.split(forms.finite_floats(array))
    return layout.join(prior(image, white_noise(image) if whole is None else whole))


def denoise(
    image: ArrayLike,
    sigma: float | None = None,
    *,
    channel_axis: int | None = None,
    frame: type[BlockFrame] = RDADCF,
    workers: int | None = None,
    show: bool = False,
) -> Array:
    """Remove white noise from an image.

    Parameters
    ----------
    image : numpy.ndarray or dask.array.Array
        Two axes, or three with `channel_axis`. Floats may have any scale and sign; integers are
        scaled as scikit-image scales them. A Dask array gives a lazy result.
    sigma : float, optional
        The noise's standard deviation, on the scale of the float image. By default it is estimated.
    channel_axis : int, optional
        The axis of the colours, which are denoised as luminance and opponent colours.
    frame : {RDADCF, BlockDCT}, optional
        The class of the frame whose coefficients are shrunk.
    workers : int, optional
        Most threads to use. The result does not depend on it.
    show : bool, optional
        Draw a progress bar.

    Returns
    -------
    numpy.ndarray or dask.array.Array
        float32 for float32 input and otherwise float64. It is not clipped.

    Examples
    --------
    >>> image = np.outer(np.hanning(64), np.hanning(64))
    >>> noisy = image + np.random.default_rng(0).normal(0, 0.1, image.shape)
    >>> bool(np.std(denoise(noisy) - image) < 0.025)
    True
    """
    sigma = None if sigma is None else _checks.nonnegative("sigma", sigma)
    layout, settings = Layout.of(np.shape(image), channel_axis), Settings.of(frame, workers)
    if not is_lazy(image):
        return _denoised(layout, BlockShrinkage(settings, shrinkage.BEST, show), image, sigma)
    function = partial(_denoised, layout, BlockShrinkage(settings.alone(), shrinkage.BEST))
    levels = lazy.noise(image, layout) if sigma is None else sigma
    return lazy.mapped(function, [image], levels, layout, _HALO)
