"""Users' images as the restorers want them: floats, with decorrelated channels first."""

from typing import Any

import numpy as np
from skimage.util import img_as_float64

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf.bases import dct_matrix


def checked_channel_axis(shape: tuple[int, ...], channel_axis: Any) -> int | None:
    """Return the channel axis, counted from the front, of a grey or multichannel image."""
    if len(shape) not in (2, 3):
        raise ValueError(f"the image must have two axes, or three with channels, got shape {shape}")
    if 0 in shape:
        raise ValueError(f"the image is empty: its shape is {shape}")
    if (channel_axis is None) != (len(shape) == 2):
        advice = "pass channel_axis (-1 for RGB)" if channel_axis is None else "omit channel_axis"
        raise ValueError(f"the image has shape {shape}: {advice}")
    return None if channel_axis is None else _checks.axis("channel_axis", channel_axis, 3)


def working_type(name: str, dtype: Any) -> np.dtype[Any]:
    """Return the float type in which an image of `dtype` is restored."""
    if np.dtype(dtype).kind == "c":
        raise TypeError(f"{name} must be real, got {dtype}: restore its two parts separately")
    return _checks.float_type(dtype)


def as_floats(name: str, image: Any) -> Array:
    """Return an image as native floats, with integers scaled as scikit-image scales them."""
    array = _checks.numeric(name, image)
    dtype = working_type(name, array.dtype)
    if array.dtype.kind == "f":
        return array.astype(dtype, copy=False)
    return img_as_float64(array.astype(array.dtype.newbyteorder("="), copy=False))


def _mixed(matrix: Array, channels: Array) -> Array:
    return np.einsum("ij,j...->i...", matrix.astype(channels.dtype), channels)


def decorrelate(image: Array, channel_axis: int | None) -> Array:
    """Return (channel, row, column), with a DCT across channels.

    For RGB that is luminance and two opponent colours. It is orthonormal, so white noise stays so.
    """
    if channel_axis is None:
        return image[None]
    return _mixed(dct_matrix(image.shape[channel_axis]), np.moveaxis(image, channel_axis, 0))


def recorrelate(channels: Array, channel_axis: int | None) -> Array:
    """Undo `decorrelate`."""
    if channel_axis is None:
        return channels[0]
    image = _mixed(dct_matrix(len(channels)).T, channels)
    return np.ascontiguousarray(np.moveaxis(image, 0, channel_axis))


def spread(values: Array) -> tuple[float, float]:
    """Return the mean and the standard deviation, which is 0 if it is mere rounding."""
    if values.size == 0:
        raise ValueError(
            "the mask covers every pixel: it must be nonzero only where data are missing"
        )
    peak = float(np.abs(values).max()) or 1.0
    unit = np.divide(values, peak, dtype=float)
    deviation = float(unit.std())
    return peak * float(unit.mean()), peak * deviation * float(
        deviation > np.finfo(values.dtype).eps
    )
