"""Block frames of whole arrays: blocks of one or two axes in tiles, and the sharing out of jobs."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import inlined, kernel, source
from pylops_dadcf._kernels.factors import Factors, workspace
from pylops_dadcf._kernels.rules import DUAL, Shrinker, apply_rule
from pylops_dadcf._kernels.simd import Pointer, lane_count, lanes, scalars, vectors, zero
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

    def shrinker(self, rule: int, weights: Array, repeated: bool, dual: Array) -> Shrinker:
        """Return analysis, one of `rules` and synthesis as one pass. The part must have a window.

        The `weights` and the `dual`, which only `rules.DUAL` needs, are laid out like the
        coefficients. Weights that are `repeated` are the same in all blocks, and may have any type
        and stride. Others are contiguous, and of the part's type.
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

    def shrinker(self, rule: int, weights: Array, repeated: bool, dual: Array) -> Shrinker:
        """See `Part.shrinker`."""
        if repeated:
            _, height, width, _, down, across = self.layout
            block = np.add.outer(down * np.arange(height), across * np.arange(width))
            planes = weights.reshape(self.factors.outputs // block.size, -1)
            weights = source(planes[:, self.corners[0] + block], dual.dtype)

        def shrink(x: Array, out: Array, scale: float, start: int, stop: int) -> None:
            settings = rule, repeated, x.dtype.type(scale)
            work = workspace(self.factors, 1 + SPARE)
            _shrink(self, (x, out, weights, dual), settings, work, start, stop)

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
def _shrink(blocks: Blocks, arrays: Any, settings: Any, work: Array, start: int, stop: int) -> None:
    (x, out, weights, duals), (rule, repeated, scale) = arrays, settings
    factors, tile = blocks.factors, vectors(work)
    area = factors.height * factors.width
    dual, bounds = tile + factors.span, tile + 2 * factors.span
    for number in range(start, stop):
        corners = scalars(blocks.corners) + number * lanes(tile)
        gather(scalars(x), corners, tile, blocks.layout)
        _apply_window(blocks.window, tile)
        analyse(factors, tile, dual)
        for plane in range(factors.outputs // area):
            own = tile + plane * area
            if repeated:
                for k in range(area):
                    bounds[k] = zero(tile) + weights[plane * area + k]
            else:
                gather(scalars(weights) + plane * len(x), corners, bounds, blocks.layout)
            if rule == DUAL:
                gather(scalars(duals) + plane * len(x), corners, dual, blocks.layout)
                for k in range(area):
                    dual[k] = apply_rule(DUAL, own[k] + dual[k], bounds[k] * scale)
                    own[k] = dual[k] * -1.0
                scatter(scalars(duals) + plane * len(x), corners, dual, blocks.layout)
            else:
                for k in range(area):
                    own[k] = apply_rule(rule, own[k], bounds[k] * scale)
        synthesise(factors, tile, dual)
        _apply_window(blocks.window, tile)
        _blank_spare_lanes(tile, blocks.blocks - number * lanes(tile), area)
        scatter_add(scalars(out), corners, tile, blocks.layout)


def share_out(tasks: Sequence[tuple[int, int, Callable[..., None]]], workers: int | None) -> None:
    """Run tasks of (jobs, cost, ``do(start, stop)``), which write to different places."""
    total = sum(cost for _, cost, _ in tasks)
    threads, shares = thread_count(workers, total), []
    wanted = SHARES_PER_THREAD * threads if threads > 1 else 1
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
