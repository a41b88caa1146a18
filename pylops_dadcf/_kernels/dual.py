"""A dual step of an analysis prior, with each block analysed, clipped and synthesised in cache:

dual = clip(dual + F x, -scale * weights, scale * weights)
out += F^T dual
"""

from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import aligned, call, inlined, kernel
from pylops_dadcf._kernels.factors import workspace
from pylops_dadcf._kernels.frames import Blocks, apply_window, blank_spare_lanes
from pylops_dadcf._kernels.simd import Pointer, lanes, prefetch, scalars, vectors, vmax, vmin
from pylops_dadcf._kernels.strips import Strips
from pylops_dadcf._kernels.tiles import SPARE, analyse, synthesise
from pylops_dadcf._kernels.transpose import gather, scatter, scatter_add


class Arrays(NamedTuple):
    """What a step reads and writes, all flat."""

    x: Array
    out: Array
    dual: Array
    weights: Array
    #: One number.
    scale: Array


@inlined
def _clip_row(own: Pointer, dual: Pointer, weights: Pointer, scale: float, count: int) -> None:
    for k in range(count):
        bound = scale * weights[k]
        value = own[k] + dual[k]
        value = value if value < bound else bound
        own[k] = dual[k] = value if value > -bound else -bound


@kernel
def _in_strips(
    arrays: Arrays,
    tables: tuple[Array, Array],
    strips: Array,
    numbers: Array,
    back: Array,
    repeated: int,
    work: Array,
) -> None:
    """As `strips._run`, forwards and back. All strips take the weights at `repeated`, if given."""
    deep, down, across, count = numbers[0], numbers[1], numbers[2], numbers[4]
    depth, height, width, trees = numbers[5], numbers[6], numbers[7], numbers[8]
    slice_step, row_step, pitch, plane = numbers[9], numbers[10], numbers[11], len(arrays.x)
    window, mixing, sheet = scalars(tables[0]), scalars(tables[1]), (height + 1) * pitch
    own, size, area = scalars(work), depth * height, height * width
    rows = own + trees * count * pitch
    solid = rows + trees * sheet
    for strip in range(len(strips)):
        corner, columns = strips[strip, 0], strips[strip, 1]
        x, out = scalars(arrays.x) + corner, scalars(arrays.out) + corner
        weights = scalars(arrays.weights) + (corner if repeated < 0 else repeated)
        through = slice_step, 0, sheet, depth * sheet, area, width - 1, row_step, columns
        for r in range(height if deep else 0):
            call(deep, (x + r * row_step, solid + r * pitch, window + r * width, *through))
        for z in range(depth):
            step = pitch if deep else row_step
            vertical = step, depth * sheet, pitch, sheet, width, width - 1, 0, columns
            call(down, (solid + z * sheet if deep else x, rows, window, *vertical))
            for r in range(0, height, count):
                ends = rows + r * pitch, own, mixing + (z * height + r)
                along = pitch, sheet, pitch, count * pitch, size, trees * trees * size, 0, columns
                call(across, (*ends, *along))
                for line in range(trees * count):
                    at = line // count * plane + z * slice_step + (r + line % count) * row_step
                    dual = scalars(arrays.dual) + (corner + at)
                    prefetch(dual + count * row_step)
                    _clip_row(own + line * pitch, dual, weights + at, arrays.scale[0], columns)
                call(back[2], (*ends, *along))
            call(back[1], (solid + z * sheet if deep else out, rows, window, *vertical))
        for r in range(height if deep else 0):
            call(back[0], (out + r * row_step, solid + r * pitch, window + r * width, *through))


@kernel
def _in_tiles(arrays: Arrays, blocks: Blocks, work: Array, start: int, stop: int) -> None:
    factors, tile, size = blocks.factors, vectors(work), len(arrays.x)
    area = factors.depth * factors.height * factors.width
    dual, bounds = tile + factors.span, tile + 2 * factors.span
    for number in range(start, stop):
        corners = scalars(blocks.corners) + number * lanes(tile)
        gather(scalars(arrays.x), corners, tile, blocks.layout)
        apply_window(blocks.window, tile)
        analyse(factors, tile, dual)
        for plane in range(factors.outputs // area):
            own = tile + plane * area
            gather(scalars(arrays.dual) + plane * size, corners, dual, blocks.layout)
            gather(scalars(arrays.weights) + plane * size, corners, bounds, blocks.layout)
            for k in range(area):
                bound = bounds[k] * arrays.scale[0]
                own[k] = vmax(vmin(own[k] + dual[k], bound), bound * -1.0)
            scatter(scalars(arrays.dual) + plane * size, corners, own, blocks.layout)
        synthesise(factors, tile, dual)
        apply_window(blocks.window, tile)
        blank_spare_lanes(tile, blocks.blocks - number * lanes(tile), area)
        scatter_add(scalars(arrays.out), corners, tile, blocks.layout)


class DualStep(NamedTuple):
    """A `frames.Part` that takes the step on the blocks of a part with a window."""

    part: Strips | Blocks
    dual: Array
    weights: Array
    scale: Array
    #: Whether all its blocks have the same weights, which then stay in cache.
    repeated: bool

    @property
    def jobs(self) -> int:
        """The number of jobs."""
        return self.part.jobs

    @property
    def cost(self) -> int:
        """Their work in all."""
        return 2 * self.part.cost

    def run(self, x: Array, out: Array, adjoint: bool, start: int, stop: int) -> None:
        """Do some of the jobs."""
        part, arrays = self.part, Arrays(x, out, self.dual, self.weights, self.scale)
        if isinstance(part, Blocks):
            _in_tiles(arrays, part, workspace(part.factors, 1 + SPARE), start, stop)
            return
        numbers, repeated = part.numbers(False), part.strips[0, 0] if self.repeated else -1
        work = aligned(part.work + int(np.prod(numbers[[4, 8, 11]])), x.dtype)
        _in_strips(
            arrays,
            part.tables,
            part.strips[start:stop],
            numbers,
            part.numbers(True),
            int(repeated),
            work,
        )
