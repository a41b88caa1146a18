"""The passes of one primal-dual step (see `recovery.fused`).

Each pass updates its variables in place and records how far they moved. The records are per tile
or per `CHUNK` of pixels, so their sum does not depend on the number of threads.
"""

import math

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import kernel
from pylops_dadcf._kernels.frames import Blocks
from pylops_dadcf._kernels.simd import lanes, prefetch, scalars, vectors, vmax, vmin, vsqrt, zero
from pylops_dadcf._kernels.tiles import analyse, synthesise
from pylops_dadcf._kernels.transpose import announce, gather, scatter

CHUNK = 1 << 12


@kernel
def misfit(spectrum: Array, rows: Array, data: Array, out: Array) -> float:
    """Set ``out[rows] = spectrum[rows] - data`` and return its norm."""
    total = 0.0
    values, target = scalars(spectrum), scalars(out)
    for k in range(len(rows)):
        difference = values[rows[k]] - data[k]
        target[rows[k]] = difference
        total += float(difference) * float(difference)
    return math.sqrt(total)


@kernel
def primal(arrays: tuple[Array, ...], numbers: Array, moves: Array, start: int, stop: int) -> None:
    """Finish the projection of `trial`, extrapolate it into `xhat` and relax `x` towards it."""
    share, lower, upper, relaxation, unit = numbers
    for chunk in range(start, stop):
        first = chunk * CHUNK
        x, xhat = scalars(arrays[0]) + first, scalars(arrays[1]) + first
        trial, correction = scalars(arrays[2]) + first, scalars(arrays[3]) + first
        total = zero(x)
        for k in range(min(CHUNK, len(arrays[0]) - first)):
            new = min(max(trial[k] - share * correction[k], lower), upper)
            move = new - x[k]
            xhat[k] = new + move
            x[k] += relaxation * move
            total += (move * unit) * (move * unit)
        moves[chunk] = total


@kernel
def frame_dual(
    blocks: Blocks,
    arrays: tuple[Array, ...],
    numbers: Array,
    paired: bool,
    work: Array,
    start: int,
    stop: int,
) -> None:
    """Analyse `xhat`, update the frame's dual and synthesise it into `pull`, tile by tile.

    The dual stays in the layout of tiles. With `paired`, the two planes share one unit disc.
    """
    xhat, pull, duals, moves = arrays
    step, relaxation = numbers[0], numbers[1]
    factors, tile = blocks.factors, vectors(work)
    for number in range(start, stop):
        corners = scalars(blocks.corners) + number * lanes(tile)
        dual, total = vectors(duals) + number * factors.outputs, zero(tile)
        gather(scalars(xhat), corners, tile, blocks.layout)
        for k in range(min(factors.outputs, 128)):
            prefetch(dual + k)
        analyse(factors, tile, tile + factors.span)
        if paired:
            half = factors.outputs // 2
            for k in range(half):
                a, b = dual[k] + tile[k] * step, dual[half + k] + tile[half + k] * step
                shrink = 1.0 / vmax(vsqrt(a * a + b * b), 1.0)
                a, b = a * shrink - dual[k], b * shrink - dual[half + k]
                total = total + a * a + b * b
                tile[k] = dual[k] = dual[k] + a * relaxation
                tile[half + k] = dual[half + k] = dual[half + k] + b * relaxation
        else:
            for k in range(factors.outputs):
                move = vmin(vmax(dual[k] + tile[k] * step, -1.0), 1.0) - dual[k]
                total = total + move * move
                tile[k] = dual[k] = dual[k] + move * relaxation
        vectors(moves)[number] = total
        announce(scalars(pull), corners, lanes(tile), blocks.layout)
        if number + 1 < stop:
            announce(scalars(xhat), corners + lanes(tile), lanes(tile), blocks.layout)
        synthesise(factors, tile, tile + factors.span)
        scatter(scalars(pull), corners, tile, blocks.layout)


@kernel
def gradient_dual(
    arrays: tuple[Array, ...],
    active: Array,
    strides: tuple[int, int],
    numbers: Array,
    moves: Array,
    start: int,
    stop: int,
) -> None:
    """Update the dual of the weighted total variation.

    Bits 0 and 1 of `active` switch a pixel's vertical and horizontal difference on. Memory must
    go on for a stride past the end of `xhat`.
    """
    step, relaxation, radius = numbers[0], numbers[1], numbers[2]
    for chunk in range(start, stop):
        first = chunk * CHUNK
        xhat, switch = scalars(arrays[0]) + first, scalars(active) + first
        down, across = scalars(arrays[1]) + first, scalars(arrays[2]) + first
        below, beside = xhat + strides[0], xhat + strides[1]
        total = nothing = zero(xhat)
        for k in range(min(CHUNK, len(active) - first)):
            a, b = down[k] + step * (below[k] - xhat[k]), across[k] + step * (beside[k] - xhat[k])
            a, b = a if switch[k] & 1 else nothing, b if switch[k] & 2 else nothing
            shrink = radius / max(math.sqrt(a * a + b * b), radius)
            a, b = a * shrink - down[k], b * shrink - across[k]
            total += a * a + b * b
            down[k] += relaxation * a
            across[k] += relaxation * b
        moves[chunk] = total


@kernel
def descend(
    arrays: tuple[Array, ...],
    strides: tuple[int, int],
    numbers: Array,
    moves: Array,
    start: int,
    stop: int,
) -> None:
    """Update the dual of the bounds, and turn `pull` into the next trial point ``x - tau A^T y``.

    Memory must hold a stride of zeros before the duals of the gradient, unless they are empty.
    """
    step, relaxation, lower, upper, tau = numbers[0], numbers[1], numbers[2], numbers[3], numbers[4]
    for chunk in range(start, stop):
        first = chunk * CHUNK
        x, xhat = scalars(arrays[0]) + first, scalars(arrays[1]) + first
        pull, dual = scalars(arrays[2]) + first, scalars(arrays[3]) + first
        count = min(CHUNK, len(arrays[0]) - first)
        if len(arrays[4]):
            down, across = scalars(arrays[4]) + first, scalars(arrays[5]) + first
            above, before = down + -strides[0], across + -strides[1]
            for k in range(count):
                pull[k] += above[k] - down[k] + before[k] - across[k]
        total = zero(x)
        if len(arrays[3]):
            low, high = lower * step, upper * step
            for k in range(count):
                point = dual[k] + step * xhat[k]
                move = point - min(max(point, low), high) - dual[k]
                total += move * move
                dual[k] += relaxation * move
                pull[k] += dual[k]
        for k in range(count):
            pull[k] = x[k] - tau * pull[k]
        moves[chunk] = total
