"""Finding an image's noise, or taking the user's word for it."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylops_dadcf import _checks
from pylops_dadcf.noise.estimation import fit_model
from pylops_dadcf.noise.model import NoiseModel, white_model
from pylops_dadcf.noise.sample import sample_lines
from pylops_dadcf.restoration.forms import Request


def given_noise(sigma: Any, request: Request) -> NoiseModel | None:
    """Return the model that a `sigma` argument stands for."""
    if sigma is None:
        return None
    (channels, *space), parts = request.layout.shape(), request.form.parts
    if isinstance(sigma, NoiseModel):
        if len(sigma.channels) != channels * parts:
            raise ValueError(
                f"sigma is a model of {len(sigma.channels)} channels but the image has "
                f"{channels * parts}"
            )
        if any(each.smooth and len(each.widths) != len(space) for each in sigma.spectra):
            raise ValueError(
                f"sigma is a model for other than the image's {len(space)} spatial axes"
            )
        model = sigma
    else:
        if np.ndim(sigma) and np.shape(sigma) != (channels,):
            raise ValueError(
                f"sigma must be one number or one for each of {channels} channels, got {sigma!r}"
            )
        levels = list(sigma) if np.ndim(sigma) else [sigma] * channels
        levels = [_checks.nonnegative("sigma", level) / math.sqrt(parts) for level in levels]
        model = white_model(levels * parts)
    if request.scaled and max(model.sigma) >= 1:
        warnings.warn(
            f"sigma is {max(model.sigma):g} but integers are scaled to at most 1: for a sigma in "
            "counts, pass preserve_range=True",
            stacklevel=3,
        )
    return model


def found_noise(request: Request) -> Any:
    """Return the model that the image shows, delayed for Dask."""
    return request.study(partial(fit_model, parts=request.form.parts), sample_lines)


def estimate_noise(
    image: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    preserve_range: bool = False,
) -> NoiseModel:
    """Find the noise in an image or a volume: its level, its growth with the signal, its spectrum.

    Parameters
    ----------
    image, mask, channel_axis, preserve_range
        As for :func:`denoise`. A Dask array is read at once.

    Returns
    -------
    NoiseModel
        On the scale of the float image. Pass it as `sigma` to :func:`denoise` or :func:`deblur`.

    Notes
    -----
    It reads a fixed number of blocks of side 8, whatever the image's size, and measures the
    calmest. Blank, painted and clipped blocks are passed over. Noise is taken as white and even
    unless the blocks prove otherwise. Fine, even texture that covers a whole clean picture looks
    just like correlated noise, and can be taken for it.

    Examples
    --------
    >>> image = np.outer(np.hanning(128), np.hanning(128))
    >>> model = estimate_noise(image + np.random.default_rng(0).normal(0, 0.1, image.shape))
    >>> round(model.sigma[0], 2), model.channels[0].gain
    (0.1, 0.0)
    """
    request = Request(image, mask, channel_axis, preserve_range)
    model = found_noise(request)
    return model.compute() if request.lazy else model
