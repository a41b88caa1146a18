"""Block frames of whole arrays: any blocks through tiles, and the sharing out of all of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import inlined, kernel
from pylops_dadcf._kernels.factors import Factors, workspace
from pylops_dadcf._kernels.simd import Pointer, lane_count, lanes, scalars, vectors
from pylops_dadcf._kernels.threads import SHARES_PER_THREAD, run_split, thread_count
from pylops_dadcf._kernels.tiles import SPARE, analyse, synthesise
from pylops_dadcf._kernels.transpose import announce, gather, scatter, scatter_add


class Part(Protocol):
    """All blocks of one shape in an array, as jobs that touch different pixels.

    The coefficients are one optional low-pass value per block, then planes shaped like the array.
    A part with a window applies it to the pixels, and its adjoint adds to those that are there.
    """

    @property
    def jobs(self) -> int:
        """The number of jobs."""

    @property
    def cost(self) -> int:
        """Their work in all, as a number of plain pixels."""

    def run(self, x: Array, out: Array, adjoint: bool, start: int, stop: int) -> None:
        """Do some of the jobs."""


class Blocks(NamedTuple):
    """A `Part` whose jobs are tiles."""

    factors: Factors
    #: Block depth, height and width, then the array's strides (in items) along them.
    layout: tuple[int, ...]
    #: Flat index of each block's first pixel, filled up to whole tiles, and the number of blocks.
    corners: Array
    blocks: int
    #: Index of each block's low-pass value, and the window of a block. Either may be empty.
    lowpass: Array
    window: Array

    @property
    def jobs(self) -> int:
        """The number of tiles."""
        return self.corners.size // lane_count(self.window.dtype)

    @property
    def cost(self) -> int:
        """Large blocks and narrow vectors make a pixel cost more than moving it does."""
        depth, height, width = self.layout[:3]
        each = max(1, (height + width) // (2 * lane_count(self.window.dtype)))
        return self.corners.size * depth * height * width * each

    def run(self, x: Array, out: Array, adjoint: bool, start: int, stop: int) -> None:
        """Do some of the tiles."""
        work = workspace(self.factors, 1 + SPARE)
        (_adjoint if adjoint else _forward)(self, x, out, work, start, stop)


@inlined
def blank_spare_lanes(tile: Pointer, blocks: int, area: int) -> None:
    """Lanes beyond `blocks` repeat a block, which must not be added twice."""
    for lane in range(blocks, lanes(tile)):
        for k in range(area):
            scalars(tile + k)[lane] = 0


@inlined
def apply_window(window: Array, tile: Pointer) -> None:
    """Multiply each block of a tile by a window, which may be empty."""
    for k in range(len(window)):
        tile[k] = tile[k] * window[k]


@kernel
def _forward(blocks: Blocks, x: Array, out: Array, work: Array, start: int, stop: int) -> None:
    factors, tile = blocks.factors, vectors(work)
    area = factors.depth * factors.height * factors.width
    planes = (factors.outputs - (len(blocks.lowpass) > 0)) // area
    first = scalars(out) + (len(out) - planes * len(x))
    for number in range(start, stop):
        corners = scalars(blocks.corners) + number * lanes(tile)
        gather(scalars(x), corners, tile, blocks.layout)
        apply_window(blocks.window, tile)
        for plane in range(planes):
            announce(first + plane * len(x), corners, lanes(tile), blocks.layout)
        analyse(factors, tile, tile + factors.span)
        if number + 1 < stop:
            announce(scalars(x), corners + lanes(tile), lanes(tile), blocks.layout)
        for plane in range(planes):
            scatter(first + plane * len(x), corners, tile + plane * area, blocks.layout)
        if len(blocks.lowpass):
            for lane in range(lanes(tile)):
                place = blocks.lowpass[number * lanes(tile) + lane]
                out[place] = scalars(tile + planes * area)[lane]


@kernel
def _adjoint(blocks: Blocks, c: Array, out: Array, work: Array, start: int, stop: int) -> None:
    factors, tile = blocks.factors, vectors(work)
    area = factors.depth * factors.height * factors.width
    planes = (factors.outputs - (len(blocks.lowpass) > 0)) // area
    first = scalars(c) + (len(c) - planes * len(out))
    for number in range(start, stop):
        corners = scalars(blocks.corners) + number * lanes(tile)
        for plane in range(planes):
            gather(first + plane * len(out), corners, tile + plane * area, blocks.layout)
        if len(blocks.lowpass):
            for lane in range(lanes(tile)):
                place = blocks.lowpass[number * lanes(tile) + lane]
                scalars(tile + planes * area)[lane] = c[place]
        announce(scalars(out), corners, lanes(tile), blocks.layout)
        for plane in range(planes if number + 1 < stop else 0):
            announce(first + plane * len(out), corners + lanes(tile), lanes(tile), blocks.layout)
        synthesise(factors, tile, tile + factors.span)
        if not len(blocks.window):
            scatter(scalars(out), corners, tile, blocks.layout)
            continue
        apply_window(blocks.window, tile)
        blank_spare_lanes(tile, blocks.blocks - number * lanes(tile), area)
        scatter_add(scalars(out), corners, tile, blocks.layout)


def transform(
    work: Sequence[tuple[Part, Array, Array]], adjoint: bool, workers: int | None
) -> None:
    """Run parts, each from a `source` array to a flat one, which write to different places."""
    total = sum(part.cost for part, _, _ in work)
    threads, shares = thread_count(workers, total), []
    wanted = SHARES_PER_THREAD * threads if threads > 1 else 1
    for part, x, out in work:
        count = min(math.ceil(wanted * part.cost / total), part.jobs)
        shares += [(part, x, out, k, count) for k in range(count)]

    def run(start: int, stop: int) -> None:
        for part, x, out, k, count in shares[start:stop]:
            part.run(x, out, adjoint, part.jobs * k // count, part.jobs * (k + 1) // count)

    run_split(run, len(shares), threads)
