"""The smoothed root of an image's gradient, as a cost and its derivative, for any number of axes.

A sample's energy e is half the sum of its squared differences from its neighbours, over all
members of its group, in some unit. It costs ``(e + 1)**p - 1``, as in `rules`.

A row runs along the last axis that is not one of channels. It is contiguous, and holds `depth`
members for each sample: the real and the imaginary part, and channels on the last axis.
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
    """Write each row's cost, and each number's weight ``(e + 1)**(p - 1)``."""
    (x, weights, costs), (channels, rows, neighbours), (width, depth, rule) = arrays, tables, sizes
    (one, factor), length = numbers, width * depth
    for row in range(start, stop):
        line = scalars(weights) + row * length
        for k in range(length):
            line[k] = 0
        for channel in channels:
            own = scalars(x) + (channel + rows[row])
            for pair in neighbours[row]:
                a, b = (
                    scalars(x) + (channel + rows[pair[0]]),
                    scalars(x) + (channel + rows[pair[1]]),
                )
                for k in range(length):
                    line[k] += ((own[k] - a[k]) * factor) ** 2 + ((own[k] - b[k]) * factor) ** 2
            for side in 0, depth:
                for k in range(length - depth):
                    line[k + side] += ((own[k + depth] - own[k]) * factor) ** 2
        for k in range(width if depth > 1 else 0):
            total = line[k * depth]
            for member in range(1, depth):
                total += line[k * depth + member]
            line[k] = total
        cost = 0.0
        if rule == FOURTH_ROOT:
            for k in range(width):
                root = math.sqrt(line[k] + one)
                power = math.sqrt(root)
                line[k] = one / (root * power)
                cost += power - one
        else:
            for k in range(width):
                power = math.sqrt(line[k] + one)
                line[k] = one / power
                cost += power - one
        costs[row] = cost
        for k in range(width - 1 if depth > 1 else -1, -1, -1):
            weight = line[k]
            for member in range(depth):
                line[k * depth + member] = weight


@kernel
def _pull(arrays: Any, tables: Any, sizes: Any, factor: Any, start: int, stop: int) -> None:
    """Add to `out` each difference from a neighbour, times `factor` and the two weights' sum."""
    (x, weights, out), (channels, rows, neighbours), (width, depth, _) = arrays, tables, sizes
    length = width * depth
    for row in range(start, stop):
        line = scalars(weights) + row * length
        for channel in channels:
            own, total = scalars(x) + (channel + rows[row]), scalars(out) + (channel + rows[row])
            for pair in neighbours[row]:
                for other in pair:
                    values = scalars(x) + (channel + rows[other])
                    beside = scalars(weights) + other * length
                    for k in range(length):
                        total[k] += (own[k] - values[k]) * factor * (line[k] + beside[k])
            for side in 0, depth:
                signed = factor if side else -factor
                for k in range(length - depth):
                    step = (own[k + depth] - own[k]) * signed
                    total[k + side] += step * (line[k] + line[k + depth])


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
        channels = np.zeros(1, np.intp)
        if channel_axis is not None and channel_axis < last:
            channels = places[channel_axis]
        rows = np.asarray(sum(np.ix_(*(places[axis] for axis in outer)), 0))
        # A row at the edge is its own neighbour.
        numbers = np.arange(rows.size).reshape(rows.shape)
        neighbours = np.empty((rows.size, len(outer), 2), np.intp)
        for axis, side in enumerate(rows.shape):
            for k, step in enumerate((-1, 1)):
                beside = numbers.take(np.arange(side) + step, axis, mode="clip")
                neighbours[:, axis, k] = beside.ravel()
        self._tables = channels, rows.ravel(), neighbours
        self._sizes = dims[last], strides[last], rule

    def __call__(
        self, image: Array, unit: float, factor: float, out: Array, workers: int | None
    ) -> float:
        """Return the cost of ``image / unit``, and add `factor` times its derivative over 2 p."""
        real, rows, x = self._real.type, len(self._tables[1]), source(image).view(self._real)
        weights, costs = (
            scratch("canvas", x.size // len(self._tables[0]), self._real),
            np.empty(rows),
        )
        numbers = real(1), real(0.5**0.5 / unit)
        weigh = partial(_weigh, (x, weights, costs), self._tables, self._sizes, numbers)
        arrays = x, weights, out.reshape(-1).view(self._real)
        pull = partial(_pull, arrays, self._tables, self._sizes, real(0.5 * factor / unit))
        for task in weigh, pull:
            share_out([(rows, _WORK * x.size, task)], workers)
        return float(costs.sum())
