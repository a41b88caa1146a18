"""The Walsh-Hadamard transform of 2^p points, with the signs and order of the real noiselet.

Let s(j) = +-1 follow the number of bit changes in j, and T(k) = G^T G k over GF(2), where
G k = k xor (k << 1). Entry (j, k) of the real noiselet is s(j) s(k) (-1)^(j . T(k)) / sqrt(n), so
the transform is: flip signs, move entry k to T(k), Hadamard, flip signs.

The array is transformed depth first, so that each level runs in the smallest cache that holds it.
The first signs and the move happen as a chunk is read, and the last signs as the top level is
written, which leaves as many passes over memory as a plain Hadamard transform makes.
"""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import hadamard as hadamard_matrix

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import aligned, inlined, kernel, routine, source
from pylops_dadcf._kernels.simd import (
    Pointer,
    Vec,
    lane_count,
    lanes,
    load,
    scalars,
    vectors,
    zero,
)
from pylops_dadcf._kernels.threads import run_split, thread_count

#: Shorter transforms do not fill the kernel's eight chunks.
MIN_SIZE = 1 << 9
_MAX_CHUNK = 1 << 11


class _Tables(NamedTuple):
    #: Points in a chunk.
    chunk: int
    #: Per chunk, where the two runs of input that it is made from begin, and a twist of `picks`.
    origins: Array
    #: Per point of a chunk, its place in those two runs.
    picks: Array
    #: The eight patterns that signs take within a vector.
    signs: Array
    #: Per vector of the array, where its pattern starts in `signs`.
    patterns: Array
    #: The Hadamard matrix of one vector's size, with the whole transform's scale.
    matrix: Array


def _unmove(place: Array, bits: int) -> Array:
    """Invert T: undo the Gray code G^T, then G."""
    index = place.copy()
    steps = [1 << power for power in range(bits.bit_length())]
    for step in steps:
        index ^= index >> step
    for step in steps:
        index ^= (index << step) & ((1 << bits) - 1)
    return index


def _patterns(count: int, width: int) -> Array:
    vector = np.arange(count)
    turns = np.bitwise_count((vector ^ (vector >> 1)) % (count // 2)) - (vector >= count // 2)
    return (width * (4 * (vector & 1) + (turns & 3))).astype(np.uint8)


@lru_cache(maxsize=16)
def _tables(size: int, dtype: Any, noiselet: bool) -> _Tables:
    bits, width = size.bit_length() - 1, lane_count(dtype)
    chunk = size // 8
    while chunk > _MAX_CHUNK:
        chunk //= 8
    run = chunk // 2
    heads, within = np.arange(0, size, chunk), np.arange(chunk)
    signs = np.ones((8, width))
    if noiselet:
        heads, within = _unmove(heads, bits), _unmove(within, bits)
        # `_patterns` counts the bit changes above the lanes; these are the ones within them.
        low = np.arange(2 * width).reshape(2, 1, width)
        turns = np.bitwise_count((low ^ (low >> 1)) % width) + np.arange(4)[:, None]
        signs = np.array([1, -1, -1, 1])[turns % 4]
    far = within.max() & -run
    origins = np.stack([heads & -run, (heads ^ far) & -run, heads % run], axis=1)
    picks = within % run + run * (within >= run)

    def table(values: Array) -> Array:
        out = aligned(values.size, dtype)
        out[:] = values.ravel()
        return out

    matrix = hadamard_matrix(width) / np.sqrt(size)
    return _Tables(
        chunk,
        origins.astype(np.int64),
        picks.astype(np.int64),
        table(signs),
        _patterns(size // width, width),
        table(matrix),
    )


@inlined
def _four_points(a: Vec, b: Vec, c: Vec, d: Vec) -> tuple[Vec, ...]:
    a, b, c, d = a + b, a - b, c + d, c - d
    return a + c, b + d, a - c, b - d


@inlined
def _butterflies(x: Pointer, step: int) -> tuple[Vec, ...]:
    """Return the eight-point transform of every `step`-th vector."""
    a, b, c, d = _four_points(x[0], x[step], x[2 * step], x[3 * step])
    e, f, g, h = _four_points(x[4 * step], x[5 * step], x[6 * step], x[7 * step])
    return a + e, b + f, c + g, d + h, a - e, b - f, c - g, d - h


@routine
def _three_levels(x: Pointer, count: int, step: int) -> None:
    for group in range(count // (8 * step)):
        for column in range(step):
            first = x + (8 * group * step + column)
            values = _butterflies(first, step)
            for k in range(8):
                first[k * step] = values[k]


@routine
def _two_levels(x: Pointer, step: int) -> None:
    for k in range(step):
        a, b, c, d = x[k], x[k + step], x[k + 2 * step], x[k + 3 * step]
        x[k], x[k + step], x[k + 2 * step], x[k + 3 * step] = _four_points(a, b, c, d)


@routine
def _one_level(x: Pointer, step: int) -> None:
    for k in range(step):
        x[k], x[k + step] = x[k] + x[k + step], x[k] - x[k + step]


@kernel
def _eighths(tables: _Tables, x: Array, out: Array, work: Array, start: int, stop: int) -> None:
    """Do all but the top three levels, on some of the array's eighths."""
    runs, signs, matrix = vectors(work), scalars(tables.signs), vectors(tables.matrix)
    width = lanes(runs)
    count, chunks = tables.chunk // width, len(tables.origins) // 8
    second, third = tables.picks[width], tables.picks[2 * width]  # The move is linear in xor.
    for chunk in range(start * chunks, stop * chunks):
        for run in range(2):
            origin = tables.origins[chunk, run] // width
            for k in range(count // 2):
                sign = load(signs + scalars(tables.patterns)[origin + k])
                runs[run * (count // 2) + k] = load(scalars(x) + (origin + k) * width) * sign
        target, twist = vectors(out) + chunk * count, tables.origins[chunk, 2]
        for four in range(count // 4):
            picks, k = scalars(tables.picks) + 4 * four * width, 4 * four
            # A product with a small matrix does the move and the levels within a vector at once.
            a = b = c = d = zero(runs)
            for lane in range(width):
                column, pick = matrix[lane], picks[lane] ^ twist
                a = a + column * scalars(runs)[pick]
                b = b + column * scalars(runs)[pick ^ second]
                c = c + column * scalars(runs)[pick ^ third]
                d = d + column * scalars(runs)[pick ^ second ^ third]
            target[k], target[k + 1], target[k + 2], target[k + 3] = _four_points(a, b, c, d)
        step = 4
        while 8 * step <= count:
            _three_levels(target, count, step)
            step *= 8
        if 4 * step == count:
            _two_levels(target, step)
        elif 2 * step == count:
            _one_level(target, step)
        group = 8
        while group <= chunks and (chunk + 1) % group == 0:
            _three_levels(target + (1 - group) * count, group * count, group * count // 8)
            group *= 8


@kernel
def _top(tables: _Tables, out: Array, start: int, stop: int) -> None:
    """Do the top three levels and the last signs, on some columns of vectors."""
    x, signs = vectors(out), scalars(tables.signs)
    step = len(out) // (8 * lanes(x))
    for column in range(start, stop):
        values = _butterflies(x + column, step)
        for k in range(8):
            place = column + k * step
            x[place] = values[k] * load(signs + scalars(tables.patterns)[place])


def transform(x: Array, noiselet: bool, workers: int | None, out: Array | None = None) -> Array:
    """Return the orthonormal Hadamard or real noiselet transform of 2^p >= `MIN_SIZE` points.

    `out`, if given, comes from `aligned` and is not `x`.
    """
    x, out = source(x), aligned(x.size, x.dtype) if out is None else out
    tables = _tables(x.size, x.dtype, noiselet)
    threads = thread_count(workers, x.size)

    def eighths(start: int, stop: int) -> None:
        _eighths(tables, x, out, aligned(tables.chunk, x.dtype), start, stop)

    run_split(eighths, 8, threads)
    run_split(partial(_top, tables, out), x.size // (8 * lane_count(x.dtype)), threads)
    return out
