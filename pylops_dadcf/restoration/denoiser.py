"""The shift-invariant denoiser, as a function and as a PyProximal operator."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyproximal import ProxOperator

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array, Dims
from pylops_dadcf.noise.model import Channel, NoiseModel
from pylops_dadcf.noise.whitening import stabilise, unstabilise
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.restoration import damage, recipes, shrinkage
from pylops_dadcf.restoration.estimating import found_noise, given_noise
from pylops_dadcf.restoration.filling import smooth_fill
from pylops_dadcf.restoration.forms import Request, as_floats
from pylops_dadcf.restoration.layout import Layout
from pylops_dadcf.restoration.priors import BlockShrinkage, Settings, suited


class FrameDenoiser(ProxOperator):
    """The denoiser of :func:`denoise`, for PyProximal's plug-and-play solvers.

    Use it as a proximal operator, or as the ``denoiser`` of ``PlugAndPlay``. Either way a step
    `tau` removes noise of standard deviation ``sigma * sqrt(tau)``, as the proximal operator of a
    prior with weight ``sigma**2`` would.

    Parameters
    ----------
    dims : tuple of int
        Shape of the image: two or three spatial axes, and perhaps `channel_axis`.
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
        self.quick = bool(quick)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_recipe" in state:  # Version 0.1.0 stored the constants themselves.
            self.quick = self.__dict__.pop("_recipe")[0].shifts[0] < 8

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
        recipe = recipes.QUICK if self.quick else recipes.BEST
        prior = suited(BlockShrinkage(Settings(self.frame, self.workers), recipe, parts), parts)
        clean = prior(layout.split(x.reshape(self.dims)), level / math.sqrt(parts))
        return layout.join(clean, parts > 1).reshape(x.shape)


def _denoised(prior: BlockShrinkage, image: Array, valid: Array, model: NoiseModel) -> Array:
    """Even the noise out, shrink, and go back."""
    noisy = [number for number, sigma in enumerate(model.sigma) if sigma]
    if not noisy:
        return image.copy()
    sound = np.stack([valid[k] & ~damage.wild(image[k], valid[k], model.sigma[k]) for k in noisy])
    even, channels = smooth_fill(image[noisy], sound), []
    for values, number in zip(even, noisy, strict=True):
        # Noise below the rounding of the values is that rounding.
        rounding = float(np.finfo(image.dtype).eps * max(values.max(), -values.min())) / 2
        channel = model.channels[number]
        channels.append(channel if channel.sigma > rounding else Channel(rounding))
        values[...] = stabilise(values, channels[-1])
    even = suited(prior._replace(model=model), prior.parts)(even, 1.0)
    result = image.copy()
    for number, clean, channel, where in zip(noisy, even, channels, sound, strict=True):
        np.copyto(result[number], unstabilise(clean, channel), where=where)
    return result


def denoise(
    image: ArrayLike,
    sigma: float | Sequence[float] | NoiseModel | None = None,
    *,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    preserve_range: bool = False,
    frame: type[BlockFrame] = RDADCF,
    workers: int | None = None,
    show: bool = False,
) -> Array:
    """Remove noise from an image or a volume.

    Parameters
    ----------
    image : numpy.ndarray, dask.array.Array or xarray.DataArray
        Two or three spatial axes, and perhaps one of channels. Floats may be complex, and of any
        scale and sign. The result is lazy, labelled or masked if the image is.
    sigma : float, sequence of float or NoiseModel, optional
        The standard deviation of white noise, on the scale of the float image; one for each
        channel; or a model. By default :func:`estimate_noise` finds one.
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
        Single precision for such input, and otherwise double. It is not clipped.

    Examples
    --------
    >>> image = np.outer(np.hanning(64), np.hanning(64))
    >>> noisy = image + np.random.default_rng(0).normal(0, 0.1, image.shape)
    >>> bool(np.std(denoise(noisy) - image) < 0.025)
    True
    """
    settings = Settings.of(frame, workers)
    request = Request(image, mask, channel_axis, preserve_range)
    model, parts = given_noise(sigma, request) or found_noise(request), request.form.parts
    settings, show = (settings.alone(), False) if request.lazy else (settings, show)
    prior = BlockShrinkage(settings, recipes.BEST, parts, show=show)
    axes = len(request.layout.axes)
    reach = shrinkage.reach(recipes.BEST[axes], axes)
    return request.result(partial(_denoised, prior), model, reach + 20 * (parts - 1))
