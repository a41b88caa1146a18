"""Block frames of whole arrays."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import aligned, kernel, source
from pylops_dadcf._kernels.factors import Factors, workspace
from pylops_dadcf._kernels.queues import job_queues, next_job
from pylops_dadcf._kernels.simd import lane_count, lanes, scalars, vectors
from pylops_dadcf._kernels.threads import run_split, thread_count
from pylops_dadcf._kernels.tiles import SPARE, analyse, synthesise
from pylops_dadcf._kernels.transpose import announce, gather, scatter


class Blocks(NamedTuple):
    """All blocks of one shape in an array.

    The coefficients are one optional low-pass value per block, then planes shaped like the array.
    """

    factors: Factors
    #: Block depth, height and width, then the array's strides (in items) along them.
    layout: tuple[int, ...]
    #: Flat index of each block's first pixel, filled up to whole tiles.
    corners: Array
    #: Index of each block's low-pass value; empty if the frame has none.
    lowpass: Array

    @property
    def tiles(self) -> int:
        """The number of tiles."""
        return self.corners.size // lane_count(self.factors.analysis.dtype)

    def threads(self, workers: int | None) -> int:
        """Return the number of threads that these blocks are worth."""
        depth, height, width = self.layout[:3]
        # Large blocks and narrow vectors make a pixel cost more than moving it does.
        cost = max(1, (height + width) // (2 * lane_count(self.factors.analysis.dtype)))
        return thread_count(workers, self.corners.size * depth * height * width * cost)


@kernel
def _forward(blocks: Blocks, x: Array, out: Array, work: Array, queues: Array, home: int) -> None:
    factors, tile = blocks.factors, vectors(work)
    area = factors.depth * factors.height * factors.width
    planes = (factors.outputs - (len(blocks.lowpass) > 0)) // area
    first = scalars(out) + (len(out) - planes * len(x))
    number = stop = 0
    for _ in range(len(blocks.corners) // lanes(tile)):
        number, stop = next_job(queues, home, number, stop)
        if number == stop:
            break
        corners = scalars(blocks.corners) + number * lanes(tile)
        gather(scalars(x), corners, tile, blocks.layout)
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
def _adjoint(blocks: Blocks, c: Array, out: Array, work: Array, queues: Array, home: int) -> None:
    factors, tile = blocks.factors, vectors(work)
    area = factors.depth * factors.height * factors.width
    planes = (factors.outputs - (len(blocks.lowpass) > 0)) // area
    first = scalars(c) + (len(c) - planes * len(out))
    number = stop = 0
    for _ in range(len(blocks.corners) // lanes(tile)):
        number, stop = next_job(queues, home, number, stop)
        if number == stop:
            break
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
        scatter(scalars(out), corners, tile, blocks.layout)


def _share(
    loop: Any, blocks: Blocks, x: Array, out: Array, queues: Array, home: int, _: int
) -> None:
    loop(blocks, x, out, workspace(blocks.factors, 1 + SPARE), queues, home)


def transform(
    plan: Sequence[Blocks], x: Array, size: int, adjoint: bool, workers: int | None
) -> Array:
    """Return the `size` coefficients of `x`, or with `adjoint` the `size` pixels."""
    x, out = source(x), aligned(size, x.dtype)
    for blocks in plan:
        threads = min(blocks.threads(workers), blocks.tiles)
        queues = job_queues(blocks.tiles, threads)
        task = partial(_share, _adjoint if adjoint else _forward, blocks, x, out, queues)
        run_split(task, threads, threads)
    return out
