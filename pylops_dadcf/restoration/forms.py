"""Users' images as the restorers want them: floats, with channels first."""

from typing import Any, NamedTuple

import numpy as np
from skimage.util import img_as_float64

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array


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


def finite_floats(image: Any) -> Array:
    """Return an image as floats, refusing NaN and infinity."""
    return _checks.finite("image", as_floats("image", image))


def known_pixels(image: Any, mask: Any) -> tuple[Array, Array]:
    """Return the image as floats, zero where it is missing, and where it is known."""
    known = _checks.finite("mask", mask) == 0
    array = np.where(known, as_floats("image", image), 0)
    return _checks.finite("image, outside the mask,", array), known


class Layout(NamedTuple):
    """Where a user's array has its channels. Inside, every image is (channel, *space)."""

    dims: tuple[int, ...]
    channel_axis: int | None

    @classmethod
    def of(cls, dims: tuple[int, ...], channel_axis: Any) -> "Layout":
        """Check a shape and its channel axis."""
        return cls(dims, checked_channel_axis(dims, channel_axis))

    @property
    def axes(self) -> list[int]:
        """The spatial axes of the user's array."""
        return [axis for axis in range(len(self.dims)) if axis != self.channel_axis]

    def split(self, array: Array) -> Array:
        """Return (channel, *space), of the array or of a chunk of it."""
        axis = self.channel_axis
        return array[None] if axis is None else np.moveaxis(array, axis, 0)

    def join(self, image: Array) -> Array:
        """Undo `split`."""
        axis = self.channel_axis
        return np.ascontiguousarray(image[0] if axis is None else np.moveaxis(image, 0, axis))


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
