"""Block frames by fast algorithms, on strips of blocks that lie side by side in memory.

This is for sides that are powers of two, with the last axis contiguous. Only the pass along the
rows touches the coefficients, so they are read and written in long runs. All other blocks go
through `tiles`.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.codelets import LEAST, Pass, codelet, lanes_of
from pylops_dadcf._kernels.compiling import aligned, call, kernel
from pylops_dadcf._kernels.flowgraphs import FAST
from pylops_dadcf._kernels.simd import scalars

#: The sides that have codelets. Longer ones would take seconds to compile.
SIDES = (LEAST, 16, 32, 64)
#: The most bytes of a strip's trees between two passes, so that they stay in cache.
_CACHED = 1 << 19


@kernel
def _run(
    pixels: Array,
    coefficients: Array,
    tables: tuple[Array, Array],
    strips: Array,
    numbers: Array,
    work: Array,
) -> None:
    """Run the three codelets whose addresses lead `numbers`, on strips of (corner, columns)."""
    deep, down, across, adjoint, lanes = numbers[0], numbers[1], numbers[2], numbers[3], numbers[4]
    depth, height, width, trees = numbers[5], numbers[6], numbers[7], numbers[8]
    slice_step, row_step, pitch, plane = numbers[9], numbers[10], numbers[11], len(pixels)
    window, weights, sheet = scalars(tables[0]), scalars(tables[1]), (height + 1) * pitch
    area, rows, solid = height * width, scalars(work), scalars(work) + trees * sheet
    for strip in range(len(strips)):
        corner, columns = strips[strip, 0], strips[strip, 1]
        x, c = scalars(pixels) + corner, scalars(coefficients) + corner
        for stage in range(depth + 1):
            z = stage if adjoint else stage - 1
            if not 0 <= z < depth:
                for r in range(height if deep else 0):
                    ends = x + r * row_step, solid + r * pitch, window + r * width
                    call(
                        deep,
                        (
                            *ends,
                            slice_step,
                            0,
                            sheet,
                            depth * sheet,
                            area,
                            width - 1,
                            row_step,
                            columns,
                        ),
                    )
                continue
            for turn in range(2):
                if turn == adjoint:
                    first, step = (solid + z * sheet, pitch) if deep else (x, row_step)
                    call(
                        down,
                        (
                            first,
                            rows,
                            window,
                            step,
                            depth * sheet,
                            pitch,
                            sheet,
                            width,
                            width - 1,
                            0,
                            columns,
                        ),
                    )
                    continue
                for group in range(height // lanes):
                    r, size = group * lanes, depth * height
                    last = deep != 0 and r + lanes == height
                    ahead = slice_step - r * row_step if last else lanes * row_step
                    ends = (
                        rows + r * pitch,
                        c + (z * slice_step + r * row_step),
                        weights + (z * height + r),
                    )
                    call(
                        across,
                        (
                            *ends,
                            pitch,
                            sheet,
                            row_step,
                            plane,
                            size,
                            trees * trees * size,
                            ahead,
                            columns,
                        ),
                    )


class Passes(NamedTuple):
    """The transform of one block shape, axis by axis."""

    passes: tuple[Pass, ...]
    #: Indexed [kind, plane, tree, *subband along the other axes].
    weights: Array


def as_passes(trees: Sequence[Sequence[Any]], mixing: Any, shape: tuple[int, ...]) -> Passes | None:
    """Return the passes of separable trees, if they are fast and `mixing` keeps subbands apart."""
    area, count, taps = math.prod(shape), len(trees), sparse.coo_array(mixing)
    fast = all(basis in FAST for tree in trees for basis in tree)
    if not fast or taps.shape != (count * area,) * 2 or ((taps.row - taps.col) % area).any():
        return None
    weights = np.zeros((count, count, area))
    weights[taps.row // area, taps.col // area, taps.row % area] = taps.data
    weights = np.moveaxis(weights.reshape(count, count, *shape), -1, 0)
    kinds = np.cumsum([False, *(not np.array_equal(a, b) for a, b in itertools.pairwise(weights))])
    passes, before = [], [()]
    for axis, side in enumerate(shape):  # Trees share the passes in which they agree.
        after = list(dict.fromkeys(tuple(tree[: axis + 1]) for tree in trees))
        sources = tuple((tree[-1], before.index(tree[:-1])) for tree in after)
        passes.append(Pass(side, sources, streamed=len(shape) == 3 and axis != 1))
        before = after
    passes[-1] = passes[-1]._replace(kinds=tuple(kinds.tolist()))
    return Passes(tuple(passes), weights[np.unique(kinds, return_index=True)[1]])


class Strips:
    """All blocks of one shape, whose `corners` are indexed [row of blocks, block]."""

    def __init__(
        self, passes: Passes, corners: Array, strides: Sequence[int], window: Array, dtype: Any
    ) -> None:
        first, *rest = passes.passes
        self._passes = first._replace(windowed=window.size > 0), *rest
        depth, height, width = [1, *(each.size for each in self._passes)][-3:]
        trees = len(rest[-1].trees)
        sheets = trees + (len(first.trees) * depth if depth > 1 else 0)
        most = max(1, _CACHED // (sheets * height * width * dtype.itemsize))
        count = math.ceil(corners.shape[1] / math.ceil(corners.shape[1] / most))
        starts = np.arange(0, corners.shape[1], count)
        columns = width * np.minimum(count, corners.shape[1] - starts)
        self.strips = np.stack(np.broadcast_arrays(corners[:, starts], columns), -1).reshape(-1, 2)
        pitch = count * width + 64 // dtype.itemsize  # One line more spreads rows over the cache.
        #: Lanes, the block's three sides, trees, the steps between slices and rows, and pitch.
        self.geometry = lanes_of(dtype), depth, height, width, trees, *[0, *strides][-3:-1], pitch
        self.tables = window.astype(dtype).ravel(), passes.weights.astype(dtype).ravel()
        self._dtype, self.work = dtype, sheets * (height + 1) * pitch
        self._prepared: dict[bool, Array] = {}
        self._dual: tuple[Array, Array] | None = None
        #: The number of jobs, and their work in all, as a number of plain pixels.
        self.jobs, self.cost = len(self.strips), corners.size * depth * height * width * trees

    def numbers(self, adjoint: bool) -> Array:
        """Return the codelets' addresses and the strips' geometry, as the kernels take them."""
        if adjoint not in self._prepared:
            addresses = [codelet(each, adjoint, self._dtype).address for each in self._passes]
            self._prepared[adjoint] = np.array([*[0, *addresses][-3:], adjoint, *self.geometry])
        return self._prepared[adjoint]

    def dual_numbers(self) -> tuple[Array, Array]:
        """Return the `numbers` of both ways, for a last pass that clips and turns back."""
        if self._dual is None:
            *first, last = self._passes
            turn = codelet(last._replace(clipped=True, streamed=False), False, self._dtype).address
            forth, back = (
                [0, *(codelet(each, adjoint, self._dtype).address for each in first), turn][-3:]
                for adjoint in (False, True)
            )
            self._dual = np.array([*forth, False, *self.geometry]), np.array(back)
        return self._dual

    def run(self, x: Array, out: Array, adjoint: bool, start: int, stop: int) -> None:
        """Do some of the jobs."""
        out = out.view()
        out.flags.writeable = False  # One type for both directions, hence one compilation.
        ends, work = (out, x) if adjoint else (x, out), aligned(self.work, self._dtype)
        _run(*ends, self.tables, self.strips[start:stop], self.numbers(adjoint), work)
