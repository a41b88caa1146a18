"""The layout in which a fused pass takes an image: contiguous, real, mirrored sheets."""

import math
from typing import Any

import numpy as np
from pylops import LinearOperator

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.canvas import extend, fold
from pylops_dadcf._kernels.compiling import scratch, source


def _outer_sum(lines: Any) -> Array:
    return np.ravel(sum(np.ix_(*lines), 0))


class Canvas:
    """An image of one type as (member, *batch, *frame's axes), on the frame's `padded` shape.

    The members of a group are the channels, times the real and the imaginary part.
    """

    def __init__(
        self, frame: LinearOperator, padded: tuple[int, ...], dtype: Any, channel_axis: int | None
    ) -> None:
        self._dims, self._padded, self._dtype = tuple(frame.dims), padded, dtype
        dims, self.real = self._dims, np.finfo(dtype).dtype
        self._channels = () if channel_axis is None else (channel_axis % len(dims),)
        self.batch = tuple(k for k in range(len(dims)) if k not in (*frame.axes, *self._channels))
        self._order = *self.batch, *frame.axes
        parts = dtype.itemsize // self.real.itemsize
        self.members = parts * math.prod(dims[axis] for axis in self._channels)
        #: The shape of one member, and the size of all.
        self.shape = tuple(padded[axis] for axis in self._order)
        self.size = self.members * math.prod(self.shape)

        strides = [parts * math.prod(dims[axis + 1 :]) for axis in range(len(dims))]
        places = [stride * np.arange(side) for stride, side in zip(strides, dims, strict=True)]
        factors, inside = [*map(np.ones, dims)], [*map(slice, dims)]
        for axis, own, samples, scale in getattr(frame, "mirrors", ()):
            places[axis], factors[axis], inside[axis] = places[axis][samples], scale, own
        *outer, last = frame.axes
        outside = np.ones([padded[axis] for axis in outer], bool)
        outside[tuple(inside[axis] for axis in outer)] = False
        rows = np.argsort(outside, axis=None, kind="stable")
        self._tables = (
            _outer_sum([np.arange(parts), *(places[k] for k in (*self._channels, *self.batch))]),
            rows * padded[last],
            _outer_sum(places[axis] for axis in outer)[rows],
            np.ravel(math.prod(np.ix_(*(factors[k] for k in outer))))[rows].astype(self.real),
            places[last],
            factors[last].astype(self.real),
        )
        self._sizes = int((~outside).sum()), dims[last], inside[last].start or 0, strides[last]

    def arranged(self, values: Array, grids: int) -> Array:
        """Return values for the frame's coefficients as [grid, plane, *shape], of one member."""
        values = values.reshape(grids, -1, *self._padded)
        axes = (2 + axis for axis in (*self._order, *self._channels))
        values = values.transpose(0, 1, *axes)
        return values[..., 0] if self._channels else values

    def numbers(self, image: Array) -> Array:
        """Return an image's real numbers, flat."""
        return source(image, self._dtype).view(self.real)

    def extended(self, image: Array, factor: float, centre: bool) -> tuple[Array, Array]:
        """Return the canvas of ``factor * image``, in scratch, and the means that it has lost."""
        canvas = scratch("canvas", self.size, self.real)
        means = np.empty(len(self._tables[0]) if centre else 0, self.real)
        x = self.numbers(image)
        extend(x, canvas, self._tables, self._sizes, means, self.real.type(factor))
        return canvas, means

    def folded(self, canvas: Array, factor: float, means: Array, centre: bool) -> Array:
        """Return a new image: the adjoint of `extended`, plus the `means` or else centred."""
        image = np.empty(self._dims, self._dtype)
        out = image.reshape(-1).view(self.real)
        fold(canvas, out, self._tables, self._sizes, means, self.real.type(factor), centre)
        return image
