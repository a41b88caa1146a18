"""A dual step of an analysis prior, with each block analysed, clipped and synthesised in cache:

dual = clip(dual + F x, -bounds, bounds)
out -= F^T dual
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import aligned, call, kernel, source
from pylops_dadcf._kernels.factors import workspace
from pylops_dadcf._kernels.frames import Blocks, apply_window, blank_spare_lanes, transform
from pylops_dadcf._kernels.simd import lanes, scalars, vectors, vmax, vmin
from pylops_dadcf._kernels.strips import Strips
from pylops_dadcf._kernels.tiles import SPARE, analyse, synthesise
from pylops_dadcf._kernels.transpose import gather, scatter, scatter_add


@kernel
def _in_strips(
    images: tuple[Array, Array],
    state: Array,
    tables: tuple[Array, Array],
    strips: Array,
    numbers: Array,
    back: Array,
    work: Array,
) -> None:
    """As `strips._run`, forwards and back.

    A strip is its corner and columns, the places of its dual and its bounds in `state`, and how
    many columns of bounds it has.
    """
    deep, down, across, count = numbers[0], numbers[1], numbers[2], numbers[4]
    depth, height, width, trees = numbers[5], numbers[6], numbers[7], numbers[8]
    slice_step, row_step, pitch = numbers[9], numbers[10], numbers[11]
    window, mixing, sheet = scalars(tables[0]), scalars(tables[1]), (height + 1) * pitch
    rows, size, area = scalars(work), depth * height, height * width
    solid = rows + trees * sheet
    for strip in range(len(strips)):
        corner, columns, bounded = strips[strip, 0], strips[strip, 1], strips[strip, 4]
        x, out = scalars(images[0]) + corner, scalars(images[1]) + corner
        through = slice_step, 0, sheet, depth * sheet, area, width - 1, row_step, columns
        along = pitch, sheet, trees * count * (bounded == columns), 0, size, trees * trees * size
        for r in range(height if deep else 0):
            call(deep, (x + r * row_step, solid + r * pitch, window + r * width, *through))
        for z in range(depth):
            step = pitch if deep else row_step
            vertical = step, depth * sheet, pitch, sheet, width, width - 1, 0, columns
            call(down, (solid + z * sheet if deep else x, rows, window, *vertical))
            for r in range(0, height, count):
                line = z * height + r
                dual = strips[strip, 2] + line * trees * columns
                ahead = strips[strip, 3] + line * trees * bounded - dual
                ends = rows + r * pitch, scalars(state) + dual, mixing + line
                call(across, (*ends, *along, ahead, columns))
            call(back[1], (solid + z * sheet if deep else out, rows, window, *vertical))
        for r in range(height if deep else 0):
            call(back[0], (out + r * row_step, solid + r * pitch, window + r * width, *through))


@kernel
def _in_tiles(
    x: Array, out: Array, state: Array, blocks: Blocks, work: Array, start: int, stop: int
) -> None:
    factors, tile, size = blocks.factors, vectors(work), len(x)
    area = factors.depth * factors.height * factors.width
    dual, bounds = tile + factors.span, tile + 2 * factors.span
    for number in range(start, stop):
        corners = scalars(blocks.corners) + number * lanes(tile)
        gather(scalars(x), corners, tile, blocks.layout)
        apply_window(blocks.window, tile)
        analyse(factors, tile, dual)
        for plane in range(factors.outputs // area):
            own = tile + plane * area
            gather(scalars(state) + plane * size, corners, dual, blocks.layout)
            gather(
                scalars(state) + (len(state) // 2 + plane * size), corners, bounds, blocks.layout
            )
            for k in range(area):
                dual[k] = vmax(vmin(own[k] + dual[k], bounds[k]), bounds[k] * -1.0)
                own[k] = dual[k] * -1.0
            scatter(scalars(state) + plane * size, corners, dual, blocks.layout)
        synthesise(factors, tile, dual)
        apply_window(blocks.window, tile)
        blank_spare_lanes(tile, blocks.blocks - number * lanes(tile), area)
        scatter_add(scalars(out), corners, tile, blocks.layout)


class _Step(NamedTuple):
    """A `frames.Part` that takes the step on the blocks of another, which has a window."""

    part: Strips | Blocks
    jobs: int
    cost: int
    #: The dual, and then its bounds.
    state: Array
    strips: Array | None = None

    def run(self, x: Array, out: Array, adjoint: bool, start: int, stop: int) -> None:
        part = self.part
        if isinstance(part, Blocks):
            _in_tiles(x, out, self.state, part, workspace(part.factors, 1 + SPARE), start, stop)
        elif self.strips is not None:
            numbers, work = part.dual_numbers(), aligned(part.work, x.dtype)
            _in_strips((x, out), self.state, part.tables, self.strips[start:stop], *numbers, work)


def _strip_step(part: Strips, bounds: Array, scale: Any, repeated: bool) -> _Step:
    """Lay the state out in the order in which it is used, so that it streams past the codelet."""
    count, depth, height, width, trees, slice_step, row_step, _ = part.geometry
    steps = slice_step, count * row_step, width, 1, len(bounds) // trees, row_step
    strides, (corners, columns) = np.multiply(steps, bounds.itemsize), part.strips.T
    bounded = np.full_like(columns, width) if repeated else columns
    ends = np.cumsum([0, *columns, *bounded[: 1 if repeated else None]]) * trees * depth * height
    state, places = aligned(ends[-1], scale.dtype, zeros=True), ends[len(columns) : -1]
    for corner, own, place in zip(corners, bounded, places, strict=False):
        shape = depth, height // count, own // width, width, trees, count
        state[place:][: np.prod(shape)] = (
            scale * as_strided(bounds[corner:], shape, strides).ravel()
        )
    table = np.broadcast_arrays(corners, columns, ends[: len(columns)], places, bounded)
    return _Step(part, part.jobs, 2 * part.cost, state, np.column_stack(table))


class FusedDual:
    """A dual that starts at zero, for the parts of each of a frame's grids.

    The `bounds` are multiplied by `scale`, a NumPy scalar of the dual's type. If `repeated`, all
    blocks of one shape have the same `bounds`, which then stay in cache.
    """

    def __init__(
        self, grids: Sequence[Sequence[Strips | Blocks]], bounds: Array, scale: Any, repeated: bool
    ) -> None:
        self._grids: list[list[_Step]] = []
        self._states: list[Array] = []
        for parts, own in zip(grids, np.split(bounds, len(grids)), strict=True):
            steps = [
                _strip_step(each, own, scale, repeated)
                for each in parts
                if isinstance(each, Strips)
            ]
            self._states += [step.state for step in steps]
            if tiled := [each for each in parts if isinstance(each, Blocks)]:
                self._states.append(state := np.zeros(2 * own.size, scale.dtype))
                np.multiply(own, scale, out=state[own.size :])
                steps += [_Step(each, each.jobs, 2 * each.cost, state) for each in tiled]
            self._grids.append(steps)

    def rescale(self, factor: float) -> None:
        """Multiply the dual and its bounds."""
        for state in self._states:
            state *= factor

    def step(self, x: Array, y: Array, workers: int | None) -> Array:
        """Update the dual from `x`, and return `y` less its synthesis."""
        flat, out = source(x), aligned(x.size, x.dtype)
        out.reshape(x.shape)[:] = y
        for steps in self._grids:  # The grids overlap, so each waits its turn.
            transform([(step, flat, out) for step in steps], False, workers)
        return out.reshape(x.shape)
