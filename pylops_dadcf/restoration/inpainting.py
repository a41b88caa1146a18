"""Filling in missing pixels."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.progress import progress
from pylops_dadcf.chunked import is_lazy
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.restoration import forms, lazy
from pylops_dadcf.restoration.admm import Setting
from pylops_dadcf.restoration.blending import Member, start_over
from pylops_dadcf.restoration.data_steps import Pixels
from pylops_dadcf.restoration.filling import smooth_fill
from pylops_dadcf.restoration.forms import Layout
from pylops_dadcf.restoration.priors import Settings, candidates


def _spread(mask: Any, dims: tuple[int, ...], channel_axis: int | None) -> Any:
    """Return a mask of the image's shape, given one of that shape or one for all channels."""
    plane = tuple(size for axis, size in enumerate(dims) if axis != channel_axis)
    if mask.shape == dims:
        return mask
    if mask.shape != plane or channel_axis is None:
        raise ValueError(f"mask has shape {mask.shape} but the image has {plane} pixels")
    return np.broadcast_to(mask[(slice(None),) * channel_axis + (None,)], dims)


def _filled(
    layout: Layout, settings: Settings, show: bool, array: Any, mask: Any, whole: Any
) -> Array:
    """Inpaint an image, or a chunk of one whose mean and contrast are `whole`."""
    image, known = map(layout.split, forms.known_pixels(array, mask))
    if whole is not None and not known.any():
        raise ValueError(
            "a hole covers a whole chunk and its halo: raise halo, or the chunks' size"
        )
    mean, contrast = whole or forms.spread(image[known])
    if known.all() or not contrast:
        return layout.join(np.where(known, image, image.dtype.type(mean)))
    start = smooth_fill((image - mean) / contrast, known)
    member = Member(candidates(settings, False)[0], 1.0, Setting(1.2, 0.0), Setting(0.25, 0.0))
    with progress(show, "inpaint", None) as bar:
        for x in start_over(Pixels(start, known), [member], start):
            filled = x
            bar.update()
    return layout.join(np.where(known, image, mean + contrast * filled))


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
    layout, settings = Layout.of(np.shape(image), channel_axis), Settings.of(frame, workers)
    halo = _checks.integer("halo", halo, 0)
    missing = _spread(mask if is_lazy(mask) else _checks.numeric("mask", mask), *layout)
    if not is_lazy(image):
        return _filled(layout, settings, show, image, np.asarray(missing), None)
    import dask.array as da

    arrays = [image, da.asarray(missing).rechunk(da.asarray(image).chunks)]
    function = partial(_filled, layout, settings.alone(), False)
    return lazy.mapped(function, arrays, lazy.spread(*arrays), layout, halo)
