"""Block frames of whole arrays: blocks of one or two axes in tiles, and the sharing out of jobs."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import call, inlined, kernel, scratch, source
from pylops_dadcf._kernels.factors import Factors, workspace
from pylops_dadcf._kernels.rules import DUAL, NORM, Shrinker, Weights, on_vectors
from pylops_dadcf._kernels.simd import (
    Pointer,
    lane_count,
    lanes,
    scalars,
    stack,
    sum_lanes,
    vectors,
    zero,
)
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

    def shrinker(self, rule: int, members: int, weights: Weights, dual: Array) -> Shrinker:
        """Return analysis, one of `rules` and synthesis as one pass. The part must have a window.

        The last axis must be contiguous. An array of `weights` is laid out like the coefficients,
        and of the part's type. So is each member's share of the `dual`, which only `rules.DUAL`
        needs.
        """


class Blocks(NamedTuple):
    """A `Part` whose jobs are tiles."""

    factors: Factors
    #: As from `factors.layout`.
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
        height, width = self.layout[1:3]
        each = max(1, (height + width) // (2 * lane_count(self.window.dtype)))
        return self.corners.size * height * width * each

    def run(self, x: Array, out: Array, adjoint: bool, start: int, stop: int) -> None:
        """Do some of the tiles."""
        work = workspace(self.factors, 1 + SPARE)
        (_adjoint if adjoint else _forward)(self, x, out, work, start, stop)

    def shrinker(self, rule: int, members: int, weights: Weights, dual: Array) -> Shrinker:
        """See `Part.shrinker`."""
        dtype, repeated = self.window.dtype, callable(weights)
        if callable(weights):
            weights = source(weights(self.corners[0], self.layout[1:3]), dtype)
        settings = rule, on_vectors(rule, members, dtype).address, members, repeated
        size = (members + SPARE) * self.factors.span * lane_count(dtype)

        def shrink(x: Array, out: Array, costs: Array, scale: float, start: int, stop: int) -> None:
            arrays = x, out, weights, dual, costs, scratch("work", size, dtype)
            _shrink(self, arrays, settings, dtype.type(scale), start, stop)

        return shrink


@inlined
def _blank_spare_lanes(tile: Pointer, blocks: int, area: int) -> None:
    """Lanes beyond `blocks` repeat a block, which must not be added twice."""
    for lane in range(blocks, lanes(tile)):
        for k in range(area):
            scalars(tile + k)[lane] = 0


@inlined
def _apply_window(window: Array, tile: Pointer) -> None:
    """Multiply each block of a tile by a window, which may be empty."""
    for k in range(len(window)):
        tile[k] = tile[k] * window[k]


@kernel
def _forward(blocks: Blocks, x: Array, out: Array, work: Array, start: int, stop: int) -> None:
    factors, tile = blocks.factors, vectors(work)
    area = factors.height * factors.width
    planes = (factors.outputs - (len(blocks.lowpass) > 0)) // area
    first = scalars(out) + (len(out) - planes * len(x))
    for number in range(start, stop):
        corners = scalars(blocks.corners) + number * lanes(tile)
        gather(scalars(x), corners, tile, blocks.layout)
        _apply_window(blocks.window, tile)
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
    area = factors.height * factors.width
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
        _apply_window(blocks.window, tile)
        _blank_spare_lanes(tile, blocks.blocks - number * lanes(tile), area)
        scatter_add(scalars(out), corners, tile, blocks.layout)


@kernel
def _shrink(blocks: Blocks, arrays: Any, settings: Any, scale: Any, start: int, stop: int) -> None:
    (x, out, weights, duals, costs, work), (rule, apply, members, repeated) = arrays, settings
    factors, tiles, cost, size = blocks.factors, vectors(work), stack(work, 1), len(x) // members
    area, span = factors.height * factors.width, factors.span
    planes, spare = factors.outputs // area, tiles + members * span
    for number in range(start, stop):
        corners = scalars(blocks.corners) + number * lanes(tiles)
        live = blocks.blocks - number * lanes(tiles)
        for member in range(members):
            tile = tiles + member * span
            gather(scalars(x) + member * size, corners, tile, blocks.layout)
            _apply_window(blocks.window, tile)
            analyse(factors, tile, spare)
        cost[0] = zero(cost)
        for plane in range(planes):
            own, dual = tiles + plane * area, scalars(duals) + plane * size
            for member in range(members if rule == DUAL else 0):
                gather(dual + member * planes * size, corners, spare, blocks.layout)
                for k in range(area):
                    own[member * span + k] = own[member * span + k] + spare[k]
            if repeated:
                for k in range(area):
                    spare[k] = zero(spare) + weights[plane * area + k]
            else:
                gather(scalars(weights) + plane * size, corners, spare, blocks.layout)
            call(apply, (scalars(own), scalars(spare), scalars(cost), scale, area, span))
            for member in range(members if rule == DUAL else 0):
                scatter(dual + member * planes * size, corners, own + member * span, blocks.layout)
        _blank_spare_lanes(cost, live, 1)
        costs[number] = sum_lanes(cost)
        for member in range(0 if rule == NORM else members):
            tile = tiles + member * span
            synthesise(factors, tile, spare)
            _apply_window(blocks.window, tile)
            _blank_spare_lanes(tile, live, area)
            scatter_add(scalars(out) + member * size, corners, tile, blocks.layout)


def share_out(tasks: Sequence[tuple[int, int, Callable[..., None]]], workers: int | None) -> None:
    """Run tasks of (jobs, cost, ``do(start, stop)``), which write to different places."""
    total = sum(cost for _, cost, _ in tasks)
    threads, shares = thread_count(workers, total), []
    if threads == 1:
        for jobs, _, do in tasks:
            do(0, jobs)
        return
    wanted = SHARES_PER_THREAD * threads
    for jobs, cost, do in tasks:
        count = min(math.ceil(wanted * cost / total), jobs)
        shares += [partial(do, jobs * k // count, jobs * (k + 1) // count) for k in range(count)]

    def run(start: int, stop: int) -> None:
        for share in shares[start:stop]:
            share()

    run_split(run, len(shares), threads)


def transform(
    work: Sequence[tuple[Part, Array, Array]], adjoint: bool, workers: int | None
) -> None:
    """Run parts, each from a `source` array to a flat one, which write to different places."""
    share_out([(p.jobs, p.cost, partial(p.run, x, out, adjoint)) for p, x, out in work], workers)
