"""Where a user's array has its channels and its spatial axes."""

import math
from typing import Any, NamedTuple

import numpy as np

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.result import warn

#: An axis that is no longer than this may hold channels.
CHANNELS = 4


def long_sides(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return a shape without its axes of length 1."""
    return tuple(side for side in shape if side > 1)


def spread(
    name: str, value: Any, shape: tuple[int, ...], owner: str = "the image", finite: bool = True
) -> Array:
    """Give a `shape` to a number, a flat array, or an array of as many axes that broadcasts."""
    values = _checks.numeric(name, value)
    if finite:
        _checks.finite(name, values)
    sides = long_sides(values.shape), long_sides(shape)
    if values.size == math.prod(shape) and (sides[0] == sides[1] or min(map(len, sides)) < 2):
        return values.reshape(shape)
    if values.size == 1:
        return np.broadcast_to(values.ravel()[0], shape)
    if values.ndim != len(shape) or any(
        n not in (1, m) for n, m in zip(values.shape, shape, strict=True)
    ):
        raise ValueError(f"{name} has shape {values.shape} but {owner} has {shape}")
    return np.broadcast_to(values, shape)


class Layout(NamedTuple):
    """Where a user's array has its channels. Inside, every image is (channel, *space)."""

    dims: tuple[int, ...]
    channel_axis: int | None

    @classmethod
    def of(cls, dims: tuple[int, ...], channel_axis: Any) -> "Layout":
        """Check a shape and its channel axis."""
        if 0 in dims:
            raise ValueError(f"the image is empty: its shape is {dims}")
        if not dims:
            raise ValueError("the image must have at least one axis, got shape ()")
        if channel_axis is not None and len(dims) == 1:
            raise ValueError(f"the image has shape {dims}: omit channel_axis")
        axis = (
            None if channel_axis is None else _checks.axis("channel_axis", channel_axis, len(dims))
        )
        layout = cls(dims, axis)
        short = [k for k in layout.axes if dims[k] <= CHANNELS]
        if axis is None and len(layout.axes) > 2 and short:
            advice = (
                f"the image has shape {dims}, whose axis {short[-1]} is too short for a volume's: "
                "pass channel_axis if it holds colours or parameters (-1 for RGB), or batch_axis "
                "(in restore) if it holds separate problems"
            )
            if short[-1] == layout.axes[-1]:
                raise ValueError(f"{advice}; for a thin volume, move that axis to the front")
            warn(f"{advice}. It is taken for a thin volume", UserWarning)
        return layout

    @property
    def _space(self) -> list[int]:
        return [axis for axis in range(len(self.dims)) if axis != self.channel_axis]

    @property
    def axes(self) -> list[int]:
        """The spatial axes of the user's array. Those of length 1 only make up a second axis."""
        short = [axis for axis in self._space if self.dims[axis] == 1][
            : max(len(self._space) - 2, 0)
        ]
        return [axis for axis in self._space if axis not in short]

    def shape(self, complex_image: bool = False) -> tuple[int, ...]:
        """Return the shape inside."""
        channels = 1 if self.channel_axis is None else self.dims[self.channel_axis]
        return (1 + complex_image) * channels, *(self.dims[axis] for axis in self.axes)

    def split(self, array: Array) -> Array:
        """Return (channel, *space), of the array or of a chunk of it.

        Complex values become the real parts of all channels, then the imaginary parts.
        """
        axis = self.channel_axis
        image = array[None] if axis is None else np.moveaxis(array, axis, 0)
        image = image[(slice(None), *(slice(None) if k in self.axes else 0 for k in self._space))]
        return np.concatenate([image.real, image.imag]) if array.dtype.kind == "c" else image

    def join(self, image: Array, complex_image: bool = False) -> Array:
        """Undo `split`."""
        if complex_image:
            image = image[: len(image) // 2] + 1j * image[len(image) // 2 :]
        axis = self.channel_axis
        image = image[
            (slice(None), *(slice(None) if k in self.axes else None for k in self._space))
        ]
        return np.ascontiguousarray(image[0] if axis is None else np.moveaxis(image, 0, axis))
