"""Block frames with two axes by fast algorithms, on strips of blocks that lie side by side.

This is for sides that are powers of two, with the last axis contiguous. Only the pass along the
rows touches the coefficients, so they are read and written in long runs. All other blocks with two
axes go through `tiles`.
"""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.codelets import Pass, codelet, lanes_of
from pylops_dadcf._kernels.compiling import CACHE_LINE, aligned, call, kernel, scratch, source
from pylops_dadcf._kernels.planes import Trees
from pylops_dadcf._kernels.rules import DUAL, NORM, Shrinker, Weights
from pylops_dadcf._kernels.shrinking import shrinking_codelet
from pylops_dadcf._kernels.simd import scalars, stack, sum_lanes, zero

#: The most bytes of a strip's trees between two passes, so that they stay in cache.
_CACHED = 1 << 19


@kernel
def _run(
    arrays: Any, tables: Any, strips: Array, geometry: Any, codelets: Any, work: Array
) -> None:
    """Go from the pixels to the coefficients or back, on strips of (corner, columns)."""
    (lanes, height, width, trees, row_step, pitch), (down, across, adjoint) = geometry, codelets
    window, mixing, rows = scalars(tables[0]), scalars(tables[1]), scalars(work)
    sheet = (height + 1) * pitch
    for strip in range(len(strips)):
        corner, columns = strips[strip, 0], strips[strip, 1]
        x, c = scalars(arrays[0]) + corner, scalars(arrays[1]) + corner
        vertical = x, rows, window, row_step, 0, pitch, sheet, width, width - 1, 0, columns
        along = pitch, sheet, row_step, len(arrays[0]), height, trees * trees * height, 0, columns
        if not adjoint:
            call(down, vertical)
        for r in range(0, height, lanes):
            call(across, (rows + r * pitch, c + r * row_step, mixing + r, *along))
        if adjoint:
            call(down, vertical)


@kernel
def _shrink(
    arrays: Any, tables: Any, strips: Array, geometry: Any, codelets: Any, scale: Any
) -> None:
    """As `_run`, from `x` through a rule, and back into `out` if there is a codelet for that.

    A strip is its corner and columns, the places of its dual and its bounds in the state, and how
    many columns of bounds it has.
    """
    (x, out, costs, work), (window, mixing, state) = arrays, tables
    (lanes, height, width, trees, row_step, pitch), (down, turn, up, members) = geometry, codelets
    rows, sheet, size = scalars(work), (height + 1) * pitch, len(x) // members
    cost = stack(work, 1)
    for strip in range(len(strips)):
        corner, columns, bounded = strips[strip, 0], strips[strip, 1], strips[strip, 4]
        vertical = scalars(window), row_step, 0, pitch, sheet, width, width - 1, 0, columns
        for k in range(members):
            call(down, (scalars(x) + (k * size + corner), rows + k * trees * sheet, *vertical))
        cost[0], bounds_step = zero(cost), trees * lanes if bounded == columns else 0
        for r in range(0, height, lanes):
            bounds = scalars(state) + (strips[strip, 3] + r * trees * bounded)
            dual = scalars(state) + (strips[strip, 2] + r * trees * columns * members)
            pointers = rows + r * pitch, scalars(mixing) + r, scalars(cost), bounds, dual
            steps = pitch, sheet, height, trees * trees * height, bounds_step
            call(turn, (*pointers, scale, *steps, members, columns))
        costs[strip] = sum_lanes(cost)
        for k in range(members if up else 0):
            call(up, (scalars(out) + (k * size + corner), rows + k * trees * sheet, *vertical))


class Strips:
    """A `frames.Part` of all blocks of one shape, whose `corners` are [row of blocks, block]."""

    def __init__(
        self, frame: Trees, shape: Any, corners: Array, row_step: int, window: Array, dtype: Any
    ) -> None:
        (height, width), (vertical, horizontal) = shape, zip(*frame.bases, strict=True)
        high_rows, high_columns = ((np.arange(side) >= frame.edge).astype(int) for side in shape)
        self._down = Pass("down", height, vertical, windowed=window.size > 0)
        self._across = Pass("across", width, horizontal, tuple(high_columns.tolist()))
        # Indexed [high column, plane, tree, row].
        weights, trees = np.moveaxis(frame.mixing[high_rows], 0, -1), len(frame.bases)
        most = max(1, _CACHED // (trees * height * width * dtype.itemsize))
        count = math.ceil(corners.shape[1] / math.ceil(corners.shape[1] / most))
        starts = np.arange(0, corners.shape[1], count)
        columns = width * np.minimum(count, corners.shape[1] - starts)
        self._strips = np.stack(np.broadcast_arrays(corners[:, starts], columns), -1).reshape(-1, 2)
        # One line more spreads rows over the cache.
        pitch = count * width + CACHE_LINE // dtype.itemsize
        self._geometry = lanes_of(dtype), height, width, trees, row_step, pitch
        self._tables = window.astype(dtype).ravel(), weights.astype(dtype).ravel()
        self._dtype, self._work = dtype, trees * (height + 1) * pitch
        self.jobs, self.cost = len(self._strips), corners.size * height * width * trees

    def _address(self, spec: Pass, adjoint: bool) -> int:
        return codelet(spec, adjoint, self._dtype).address

    def run(self, x: Array, out: Array, adjoint: bool, start: int, stop: int) -> None:
        """Do some of the jobs."""
        ends, work = (source(out), x) if adjoint else (x, source(out)), aligned(self._work, x.dtype)
        codelets = self._address(self._down, adjoint), self._address(self._across, adjoint), adjoint
        _run(ends, self._tables, self._strips[start:stop], self._geometry, codelets, work)

    def shrinker(self, rule: int, members: int, weights: Weights, dual: Array) -> Shrinker:
        """See `frames.Part.shrinker`.

        Strips keep their own weights and dual, in the order in which those stream past the codelet.
        """
        lanes, height, width, trees, row_step, _ = self._geometry
        (corners, columns), dtype = self._strips.T, self._dtype
        starts, bounded = corners, columns
        if callable(weights):
            weights, row_step = weights(corners[0], (height, width)).ravel(), width
            starts, bounded = np.array([0]), np.array([width])
        steps = lanes * row_step, width, 1, len(weights) // trees, row_step
        strides = np.multiply(steps, weights.strides[0])
        ends = np.cumsum([0, *bounded, *members * columns]) * trees * height
        places, duals = ends[: len(bounded)], ends[len(bounded) : -1]
        state = aligned(ends[-1] if rule == DUAL else duals[0], dtype, zeros=True)
        for first, own, place in zip(starts, bounded, places, strict=True):
            shape = height // lanes, own // width, width, trees, lanes
            state[place:][: math.prod(shape)] = as_strided(weights[first:], shape, strides).ravel()
        strips = np.column_stack(np.broadcast_arrays(corners, columns, duals, places, bounded))
        turn = shrinking_codelet(self._across, rule, members > 1, dtype).address
        up = 0 if rule == NORM else self._address(self._down, True)
        codelets = self._address(self._down, False), turn, up, members
        tables = *self._tables, state

        def shrink(x: Array, out: Array, costs: Array, scale: float, start: int, stop: int) -> None:
            arrays = x, out, costs[start:stop], scratch("work", members * self._work, dtype)
            _shrink(arrays, tables, strips[start:stop], self._geometry, codelets, dtype.type(scale))

        return shrink
