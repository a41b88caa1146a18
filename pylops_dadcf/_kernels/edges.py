"""The smoothed root of an image's gradient, as a cost and its derivative, for any number of axes.

A sample's energy e is half the sum of its squared differences from its neighbours, over all
members of its group, in some unit. It costs ``(e + 1)**p - 1``, as in `rules`.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import kernel, scratch, source
from pylops_dadcf._kernels.frames import share_out
from pylops_dadcf._kernels.rules import FOURTH_ROOT
from pylops_dadcf._kernels.simd import scalars

#: A sample's work in either pass, in the plain pixels of `share_out`.
_WORK = 2


@kernel
def _weigh(arrays: Any, tables: Any, sizes: Any, numbers: Any, start: int, stop: int) -> None:
    """Write each row's cost, and each sample's weight ``(e + 1)**(p - 1)``."""
    (x, weights, costs), (members, rows, neighbours), (width, stride, rule) = arrays, tables, sizes
    one, factor = numbers
    for row in range(start, stop):
        line = scalars(weights) + row * width
        for k in range(width):
            line[k] = one
        for member in members:
            own = scalars(x) + (member + rows[row])
            for n in range(neighbours.shape[1]):
                other = scalars(x) + (member + rows[neighbours[row, n]])
                for k in range(width):
                    step = (own[k * stride] - other[k * stride]) * factor
                    line[k] += step * step
            for side in range(2):
                for k in range(width - 1):
                    step = (own[k * stride + stride] - own[k * stride]) * factor
                    line[k + side] += step * step
        cost = 0.0
        if rule == FOURTH_ROOT:
            for k in range(width):
                root = math.sqrt(line[k])
                power = math.sqrt(root)
                line[k] = one / (root * power)
                cost += power - one
        else:
            for k in range(width):
                power = math.sqrt(line[k])
                line[k] = one / power
                cost += power - one
        costs[row] = cost


@kernel
def _pull(arrays: Any, tables: Any, sizes: Any, factor: Any, start: int, stop: int) -> None:
    """Add to `out` each difference from a neighbour, times `factor` and the two weights' sum."""
    (x, weights, out), (members, rows, neighbours), (width, stride, _) = arrays, tables, sizes
    for row in range(start, stop):
        line = scalars(weights) + row * width
        for member in members:
            own, total = scalars(x) + (member + rows[row]), scalars(out) + (member + rows[row])
            for n in range(neighbours.shape[1]):
                other = scalars(x) + (member + rows[neighbours[row, n]])
                beside = scalars(weights) + neighbours[row, n] * width
                for k in range(width):
                    step = (own[k * stride] - other[k * stride]) * factor
                    total[k * stride] += step * (line[k] + beside[k])
            for side in range(2):
                sums, signed = total + side * stride, factor if side else -factor
                for k in range(width - 1):
                    step = (own[k * stride + stride] - own[k * stride]) * signed
                    sums[k * stride] += step * (line[k] + line[k + 1])


class Edges:
    """The cost of the edges of images of one shape and type, under a smooth one of `rules`."""

    def __init__(
        self, dims: tuple[int, ...], rule: int, dtype: Any, channel_axis: int | None
    ) -> None:
        self._real = np.finfo(dtype).dtype
        parts = dtype.itemsize // self._real.itemsize
        strides = [parts * math.prod(dims[axis + 1 :]) for axis in range(len(dims))]
        places = [stride * np.arange(side) for stride, side in zip(strides, dims, strict=True)]
        *outer, last = (axis for axis in range(len(dims)) if axis != channel_axis)
        members = np.add.outer(
            np.arange(parts), 0 if channel_axis is None else places[channel_axis]
        )
        rows = np.asarray(sum(np.ix_(*(places[axis] for axis in outer)), 0))
        # A row at the edge is its own neighbour.
        numbers = np.arange(rows.size).reshape(rows.shape)
        neighbours = np.empty((rows.size, len(outer), 2), np.intp)
        for axis, side in enumerate(rows.shape):
            for k, step in enumerate((-1, 1)):
                beside = numbers.take(np.arange(side) + step, axis, mode="clip")
                neighbours[:, axis, k] = beside.ravel()
        self._tables = members.ravel(), rows.ravel(), neighbours.reshape(rows.size, -1)
        self._sizes = dims[last], strides[last], rule

    def __call__(
        self, image: Array, unit: float, factor: float, out: Array, workers: int | None
    ) -> float:
        """Return the cost of ``image / unit``, and add `factor` times its derivative over 2 p."""
        real, rows, x = self._real.type, len(self._tables[1]), source(image).view(self._real)
        weights, costs = scratch("canvas", rows * self._sizes[0], self._real), np.empty(rows)
        numbers = real(1), real(0.5**0.5 / unit)
        weigh = partial(_weigh, (x, weights, costs), self._tables, self._sizes, numbers)
        arrays = x, weights, out.reshape(-1).view(self._real)
        pull = partial(_pull, arrays, self._tables, self._sizes, real(0.5 * factor / unit))
        for task in weigh, pull:
            share_out([(rows, _WORK * x.size, task)], workers)
        return float(costs.sum())
