"""Filling in missing pixels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylops_dadcf import _checks, _lazy
from pylops_dadcf._checks import Array
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.recovery.result import progress
from pylops_dadcf.restoration import images
from pylops_dadcf.restoration.alternation import ROUNDS, alternate
from pylops_dadcf.restoration.denoiser import FrameDenoiser
from pylops_dadcf.restoration.filling import smooth_fill


def _spread(mask: Any, dims: tuple[int, ...], channel_axis: int | None) -> Any:
    """Return a mask of the image's shape, given one of that shape or one for all channels."""
    plane = tuple(size for axis, size in enumerate(dims) if axis != channel_axis)
    if mask.shape == dims:
        return mask
    if mask.shape != plane or channel_axis is None:
        raise ValueError(f"mask has shape {mask.shape} but the image has {plane} pixels")
    return np.broadcast_to(mask[(slice(None),) * channel_axis + (None,)], dims)


def known_pixels(image: Any, mask: Any) -> tuple[Array, Array]:
    """Return the image as floats, zero where it is missing, and where it is known."""
    known = _checks.finite("mask", mask) == 0
    array = np.where(known, images.as_floats("image", image), 0)
    return _checks.finite("image, outside the mask,", array), known


def fill_in(
    image: Array,
    known: Array,
    denoiser: FrameDenoiser,
    spread: tuple[float, float],
    show: bool = False,
) -> Array:
    """Inpaint a checked image whose known pixels have the mean and contrast `spread`."""
    mean, contrast = spread
    if known.all() or not known.any() or not contrast:
        return np.where(known, image, image.dtype.type(mean))
    start = smooth_fill((image - mean) / contrast, known, denoiser.channel_axis).reshape(-1)
    keep = known.reshape(-1)
    with progress(show, "inpaint", ROUNDS) as bar:
        for x in alternate(lambda v, _: np.where(keep, start, v), denoiser, start, 0.0, ROUNDS):
            filled = x
            bar.update()
    return np.where(known, image, mean + contrast * filled.reshape(image.shape))


def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    channel_axis: int | None = None,
    frame: type[BlockFrame] = RDADCF,
    workers: int | None = None,
    show: bool = False,
    halo: int = 64,
) -> Array:
    """Fill in scattered pixels, scratches and holes.

    Parameters
    ----------
    image : numpy.ndarray or dask.array.Array
        As for :func:`denoise`. Its values under the mask are ignored, and may be NaN.
    mask : numpy.ndarray or dask.array.Array
        Nonzero where pixels are missing. It has the image's shape, with or without the channels.
    channel_axis, frame, workers, show
        As for :func:`denoise`.
    halo : int, optional
        For Dask arrays, how many pixels each chunk sees of its neighbours. It should exceed the
        width of the largest hole.

    Returns
    -------
    numpy.ndarray or dask.array.Array
        Floats, with the known pixels unchanged. Texture continues about 16 pixels into a hole;
        beyond that the filling is smooth.

    Examples
    --------
    >>> image = np.outer(np.hanning(32), np.hanning(32))
    >>> mask = np.zeros(image.shape, bool)
    >>> mask[:, 12] = True
    >>> filled = inpaint(np.where(mask, np.nan, image), mask)
    >>> bool(abs(filled - image).max() < 0.02)
    True
    """
    dims, halo = np.shape(image), _checks.integer("halo", halo, 0)
    axis = images.checked_channel_axis(dims, channel_axis)
    denoiser = FrameDenoiser(dims, channel_axis=axis, frame=frame, quick=True, workers=workers)
    spread = _spread(mask if _lazy.is_lazy(mask) else _checks.numeric("mask", mask), dims, axis)
    if _lazy.is_lazy(image):
        return _lazy.handlers["inpaint"](denoiser, image, spread, halo)
    array, known = known_pixels(image, np.asarray(spread))
    return fill_in(array, known, denoiser, images.spread(array[known]), show)
