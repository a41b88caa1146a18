"""The layout in which a fused pass takes an image: contiguous, real, mirrored sheets."""

import math
from functools import partial
from typing import Any

import numpy as np
from pylops import LinearOperator

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.canvas import fold, spread, weigh
from pylops_dadcf._kernels.compiling import scratch, source
from pylops_dadcf._kernels.frames import share_out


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
        dims, self.real, self._workers = self._dims, np.finfo(dtype).dtype, frame.workers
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

    def _by_rows(self, task: Any, *arguments: Any) -> None:
        share_out([(len(self._tables[1]), self.size, partial(task, *arguments))], self._workers)

    def extended(
        self, image: Array, centre: bool, unit: float | None
    ) -> tuple[Array, Array, float]:
        """Return the canvas of ``image / unit`` in scratch, the means that it has lost, and `unit`.

        That is by default a power of two near the image's size, so that squares stay in range.
        """
        canvas, x = scratch("canvas", self.size, self.real), source(image, self._dtype)
        sums, height = np.empty((2, len(self._tables[0]), len(self._tables[1]))), self._sizes[0]
        self._by_rows(spread, x.view(self.real), canvas, self._tables, self._sizes, sums)
        means, sizes = sums[..., :height].sum(axis=-1) / (height * self._sizes[1])
        means = (means * centre).astype(self.real)
        if unit is None:
            unit = 2.0 ** (math.frexp(max(sizes.max(), np.finfo(self.real).tiny))[1] - 1)
        self._by_rows(weigh, canvas, self._tables, means, self.real.type(1 / unit))
        return canvas, means, unit

    def folded(self, canvas: Array, factor: float, means: Array, centre: bool) -> Array:
        """Return a new image: the adjoint of `extended`, plus the `means` or else centred."""
        image = np.empty(self._dims, self._dtype)
        out = image.reshape(-1).view(self.real)
        fold(canvas, out, self._tables, self._sizes, means, self.real.type(factor), centre)
        return image
