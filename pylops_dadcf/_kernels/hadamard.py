"""The Walsh-Hadamard transform of 2^p points, with the signs and order of the real noiselet.

With s(j) = +-1 from `sign_class` and T(k) = G^T G k over GF(2), where G k = k xor (k << 1),
entry (j, k) of the real noiselet is s(j) s(k) (-1)^(j . T(k)) / sqrt(n). So the transform is:
flip signs, move entry k to T(k), Hadamard, flip signs.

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
    popcount,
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
        # `sign_class` counts the bit changes above the lanes; these are the ones within them.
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
        chunk, origins.astype(np.int64), picks.astype(np.int64), table(signs), table(matrix)
    )


@inlined
def sign_class(vector: int, half: int) -> int:
    """Return the sign pattern of the `vector`-th vector out of ``2 * half``."""
    turns = popcount((vector ^ (vector >> 1)) & (half - 1)) - (vector >= half)
    return 4 * (vector & 1) + (turns & 3)


@inlined
def _butterflies(x: Pointer, step: int) -> tuple[Vec, ...]:
    """Return the eight-point transform of every `step`-th vector."""
    a, b, c, d = x[0], x[step], x[2 * step], x[3 * step]
    e, f, g, h = x[4 * step], x[5 * step], x[6 * step], x[7 * step]
    a, b, c, d, e, f, g, h = a + b, a - b, c + d, c - d, e + f, e - f, g + h, g - h
    a, b, c, d, e, f, g, h = a + c, b + d, a - c, b - d, e + g, f + h, e - g, f - h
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
def _one_level(x: Pointer, count: int, step: int) -> None:
    for group in range(count // (2 * step)):
        first = x + 2 * group * step
        for column in range(step):
            a, b = first[column], first[column + step]
            first[column], first[column + step] = a + b, a - b


@kernel
def _eighths(tables: _Tables, x: Array, out: Array, work: Array, start: int, stop: int) -> None:
    """Do all but the top three levels, on some of the array's eighths."""
    runs, signs, matrix = vectors(work), vectors(tables.signs), vectors(tables.matrix)
    width = lanes(runs)
    count, half, chunks = tables.chunk // width, len(x) // (2 * width), len(tables.origins) // 8
    for chunk in range(start * chunks, stop * chunks):
        for run in range(2):
            origin = tables.origins[chunk, run] // width
            for k in range(count // 2):
                sign = signs[sign_class(origin + k, half)]
                runs[run * (count // 2) + k] = load(scalars(x) + (origin + k) * width) * sign
        target, twist = vectors(out) + chunk * count, tables.origins[chunk, 2]
        for k in range(count):
            # A product with a small matrix does the move and the levels within a vector at once.
            picks = scalars(tables.picks) + k * width
            even = odd = zero(runs)
            for pair in range(width // 2):
                even = even + matrix[2 * pair] * scalars(runs)[picks[2 * pair] ^ twist]
                odd = odd + matrix[2 * pair + 1] * scalars(runs)[picks[2 * pair + 1] ^ twist]
            target[k] = even + odd
        step = 1
        while 8 * step <= count:
            _three_levels(target, count, step)
            step *= 8
        while step < count:
            _one_level(target, count, step)
            step *= 2
        group = 8
        while group <= chunks and (chunk + 1) % group == 0:
            _three_levels(target + (1 - group) * count, group * count, group * count // 8)
            group *= 8


@kernel
def _top(tables: _Tables, out: Array, start: int, stop: int) -> None:
    """Do the top three levels and the last signs, on some columns of vectors."""
    x, signs = vectors(out), vectors(tables.signs)
    step = len(out) // (8 * lanes(x))
    for column in range(start, stop):
        values = _butterflies(x + column, step)
        for k in range(8):
            place = column + k * step
            x[place] = values[k] * signs[sign_class(place, 4 * step)]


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
