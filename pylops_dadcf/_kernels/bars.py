"""Separable block frames with any number of axes and any sides.

A bar is a few blocks that lie side by side along the last axis. That axis is transformed first.
After it the bar's columns are independent, so every other pass works on vectors along the rows.
The trees double from pass to pass, and the passes go depth first: a slice along one axis goes
through all later ones, is mixed into planes, and comes back before the next slice starts. So a bar
takes about five times its own size in memory, however many planes the frame has.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels import simd
from pylops_dadcf._kernels.codelets import SIDES, Pass, codelet
from pylops_dadcf._kernels.compiling import CACHE_LINE, call, kernel, routine, scratch, source
from pylops_dadcf._kernels.flowgraphs import FAST
from pylops_dadcf._kernels.passes import branches, call_table, product, run_pass
from pylops_dadcf._kernels.planes import ANALYSIS, SYNTHESIS, Trees, mixer, mixing_table
from pylops_dadcf._kernels.rules import NORM, Shrinker, Weights
from pylops_dadcf._kernels.simd import Pointer, lane_count, read, scalars, write


class _Plan(NamedTuple):
    """A bar as the kernel takes it. Its rows are in C order over all axes but the last."""

    #: For each of those axes: its side, and the distance between its slices in the work buffer.
    sides: Array
    steps: Array
    #: For each row: its place in the array, and its window.
    rows: Array
    window: Array
    #: For each row of the first slice: its place in a tree of the first axis.
    places: Array
    #: The length of a row, and the array's stride along it.
    columns: int
    stride: int
    #: In the work buffer: where the trees of the last pass start, and the distance between them.
    trees: int
    tree_step: int
    #: Whether the adjoint adds to the pixels.
    adds: bool


@routine
def _move(plan: _Plan, image: Pointer, first: int, work: Pointer, back: bool) -> None:
    """Move a row of each slice, behind its window, from an image to the work buffer or back."""
    spare, stride, columns = simd.stack(work, 1), plan.stride, plan.columns
    for k in range(plan.sides[0]):
        row, held = first + k * len(plan.places), simd.vectors(work + k * plan.steps[-1])
        own, weight = image + plan.rows[row], plan.window[row]
        coming = image + plan.rows[min(row + 1, len(plan.rows) - 1)]
        for number, column in enumerate(range(0, columns, simd.lanes(spare))):
            pixels, left = own + column * stride, columns - column
            simd.prefetch(coming + column * stride)
            if not back:
                held[number] = read(pixels, stride, left, spare) * weight
            elif plan.adds:
                total = read(pixels, stride, left, spare) + held[number] * weight
                write(total, pixels, stride, left, spare)
            else:
                write(held[number], pixels, stride, left, spare)


@kernel
def _run(
    plan: _Plan, tables: Any, arrays: Any, bounds: Any, rule: Any, corners: Array, work: Array
) -> None:
    """Take bars from `x` to the coefficients `c`, from `c` to `out`, or through a rule and back."""
    (calls, matrices, mixing, kinds), (code, mix, members, scale) = tables, rule
    (x, out, c, costs), (weights, weight_rows, patterns, weight_plane, repeated) = arrays, bounds
    forth, back, sides, rows = calls[0], calls[1], plan.sides, plan.rows
    height, bases, cost = sides[-1], scalars(matrices), simd.stack(work, 1)
    size, room = len(x) // members, len(work) // members
    steps = plan.tree_step, room, size, plan.stride, weight_plane, plan.columns
    # The members that are analysed, and those that are synthesised.
    ins, outs = 0 if code == SYNTHESIS else members, 0 if code in (ANALYSIS, NORM) else members
    for number, corner in enumerate(corners):
        own, cost[0] = scalars(weights) + (0 if repeated else corner), simd.zero(cost)
        for member in range(ins):
            held = scalars(work) + member * room
            for row, place in enumerate(plan.places):
                _move(plan, scalars(x) + (member * size + corner), row, held, False)
                run_pass(scalars(forth[0]), bases, held, held)
                run_pass(scalars(forth[1]), held, held + place, bases)
        for top in range(0, len(rows), height):
            period = len(rows)  # The rows of a slice along the axis before.
            for axis in range(1, len(sides)):
                period //= sides[axis - 1]
                place = top // period % sides[axis - 1] * plan.steps[axis - 1]
                for member in range(0 if top % period else ins):
                    held = scalars(work) + member * room
                    run_pass(scalars(forth[axis + 1]), held + place, held, bases)
            for row in range(top, top + height):
                trees = scalars(work) + (plan.trees + (row - top) * plan.steps[-1])
                ends = trees, scalars(c) + (corner + rows[row]), own + weight_rows[row]
                others = scalars(mixing) + kinds[row], scalars(cost), scalars(patterns)
                ahead = rows[min(row + 1, len(rows) - 1)] - rows[row]
                call(mix, (*ends, *others, scale, ahead, *steps))
            for axis in range(len(sides) - 1, 0, -1):
                place = top // period % sides[axis - 1] * plan.steps[axis - 1]
                for member in range(0 if (top + height) % period else outs):
                    held = scalars(work) + member * room
                    run_pass(scalars(back[axis + 1]), held, held + place, bases)
                period *= sides[axis - 1]
        costs[number] = simd.sum_lanes(cost)
        for member in range(outs):
            held = scalars(work) + member * room
            for row, place in enumerate(plan.places):
                run_pass(scalars(back[1]), held + place, held, bases)
                run_pass(scalars(back[0]), bases, held, held)
                _move(plan, scalars(out) + (member * size + corner), row, held, True)


def _distinct(table: Array, axis: int) -> tuple[Array, Array]:
    """Return a table without the repeats along an axis, and where each of its slices went."""
    seen: dict[bytes, int] = {}
    numbers = [seen.setdefault(each.tobytes(), len(seen)) for each in np.moveaxis(table, axis, 0)]
    return table.take(np.unique(numbers, return_index=True)[1], axis), np.array(numbers)


def _offsets(sides: Sequence[int], steps: Sequence[int]) -> Array:
    """Return the flat place of each point of a lattice, in C order."""
    lines = (step * np.arange(side) for side, step in zip(sides, steps, strict=True))
    return np.ravel(sum(np.ix_(*lines), 0))


class Bars:
    """A `frames.Part` of bars that differ only in their `corners`.

    `windows` has a block's window along each axis but the last, and then that of each block along
    the last. Their lengths are the sides. With `adds`, the adjoint adds to the pixels.
    """

    def __init__(
        self, trees: Trees, corners: Array, strides: Any, windows: Any, adds: bool, dtype: Any
    ) -> None:
        outer, line = len(strides) - 1, CACHE_LINE // dtype.itemsize
        self._dtype, self._corners, self._blocks = dtype, corners, windows[outer:]
        self._branches = branches([(tree[-1], *tree[:-1]) for tree in trees.bases])
        sides, widths = [list(map(len, part)) for part in (windows[:outer], self._blocks)]
        # A product writes up to a vector past its block. Odd counts of lines spread over the cache.
        steps = [(math.ceil((sum(widths) + lane_count(dtype) - 1) / line) | 1) * line]
        for side in reversed(sides):
            steps.insert(0, side * steps[0] + line)
        # The work buffer has a row of each slice, and then the trees of each pass.
        self._sizes = [sides[0] * steps[-1], *steps[:-1]]
        counts = [len(each) for each in self._branches]
        self._starts = np.cumsum([self._sizes[0], *np.multiply(counts, self._sizes)]).tolist()
        self._plan = _Plan(
            np.array(sides),
            np.array(steps[1:]),
            _offsets(sides, strides[:-1]),
            np.ravel(math.prod(np.ix_(*windows[:outer]))).astype(dtype),
            _offsets(sides[1:], steps[2:]),
            sum(widths),
            strides[-1],
            self._starts[-2],
            self._sizes[-1],
            adds,
        )
        self._matrices: dict[bytes, int] = {}
        calls = call_table(self._calls, outer + 1)
        # The last row of a matrix is read in whole vectors.
        matrices = np.frombuffer(b"".join([*self._matrices, bytes(CACHE_LINE)]), dtype)
        mixing, kinds, self._patterns = mixing_table(trees, sides, widths, dtype)
        self._tables = calls, matrices, mixing, kinds
        self._planes, self.jobs = counts[-1], len(corners)
        self.cost = self.jobs * math.prod(sides) * sum(widths) * self._planes

    def _place(self, matrix: Array) -> int:
        """Return the offset of a matrix, which is added to the others if it is new."""
        end = sum(map(len, self._matrices)) // self._dtype.itemsize
        return self._matrices.setdefault(matrix.astype(self._dtype).tobytes(), end)

    def _last_axis(self, adjoint: bool) -> Iterator[list[int]]:
        """Yield the calls that multiply rows by each block's windowed matrices, from the right."""
        pitch, rows, lanes = self._plan.steps[-1], self._plan.sides[0], lane_count(self._dtype)
        column = 0
        for window, alike in itertools.groupby(map(tuple, self._blocks)):
            side, count = len(window), len(list(alike))
            function = product(self._dtype, 1 if side <= lanes else 2, side if side in SIDES else 0)
            # A block that ends within a vector spoils the next, and so must be finished before it.
            for blocks in [1] * count if side % lanes else [count]:
                for tree, (_, basis, shared) in enumerate(self._branches[0]):
                    own, matrix = self._starts[0] + tree * self._sizes[0], basis(side) * window
                    if adjoint:
                        ends = self._place(matrix), column, own + column
                    else:
                        ends = self._place(matrix.T), own + column, column
                    sizes = side, side, pitch, rows, pitch, adjoint and shared, blocks, side
                    yield [function.address, *ends, *sizes]
                column += blocks * side

    def _calls(self, adjoint: bool, number: int) -> Iterator[list[int]]:
        """Yield the calls that make each tree of a pass from its parent, or add it to that."""
        if not number:
            yield from self._last_axis(adjoint)
            return
        plan, axis = self._plan, number - 1
        side, step = int(plan.sides[axis]), plan.steps[axis]
        # The first axis takes a row of each slice at a time. The last has no others within it.
        columns = plan.columns if axis in (0, len(plan.sides) - 1) else step
        for tree, (parent, basis, shared) in enumerate(self._branches[number]):
            x = self._starts[axis] + parent * self._sizes[axis], step if axis else plan.steps[-1]
            out = self._starts[number] + tree * self._sizes[number], step
            (x, x_step), (out, out_step) = (out, x) if adjoint else (x, out)
            adds = adjoint and shared
            if side in SIDES and basis in FAST:
                function = codelet(Pass("plain", side, (basis,), adds=adds), adjoint, self._dtype)
                yield [function.address, x, out, 0, x_step, 1, out_step, 1, 0, 0, 0, columns]
            else:
                matrix = self._place(basis(side).T if adjoint else basis(side))
                sizes = x_step, side, out_step, side, side, adds, 1, columns
                yield [product(self._dtype).address, x, out, matrix, *sizes]

    def _do(
        self,
        code: int,
        members: int,
        c: Array,
        bounds: Any,
        x: Array,
        out: Array,
        costs: Array,
        scale: float,
        start: int,
        stop: int,
    ) -> None:
        dtype = self._dtype
        rule = code, mixer(code, self._planes, members, dtype).address, members, dtype.type(scale)
        arrays = *map(source, (x, out, c)), costs[start:stop]
        work = scratch("work", members * self._starts[-1], dtype)
        work.fill(0)  # Whole vectors reach past the rows' ends.
        _run(self._plan, self._tables, arrays, bounds, rule, self._corners[start:stop], work)

    def _bounds(self, weights: Weights) -> tuple[Array, Array, Array, int, bool]:
        """Return the weights, and the places in them of each row, each vector and each plane."""
        plan, lanes, vectors = self._plan, lane_count(self._dtype), len(self._patterns)
        if not callable(weights):
            patterns = np.column_stack([self._patterns, lanes * np.arange(vectors)])
            return source(weights), plan.rows, patterns, len(weights) // self._planes, False
        table = np.zeros((self._planes, len(plan.rows), vectors * lanes), self._dtype)
        column = 0
        for width in map(len, self._blocks):
            block = weights(self._corners[0] + column, (*plan.sides, width))
            table[..., column : column + width] = block.reshape(self._planes, -1, width)
            column += width
        # Most rows and vectors are like others, so what is left of the table stays in cache.
        table, columns = _distinct(table.reshape(*table.shape[:2], vectors, lanes), 2)
        table, rows = _distinct(table, 1)
        patterns = np.column_stack([self._patterns, lanes * columns])
        return source(table), rows * table[0, 0].size, patterns, table[0].size, True

    def run(self, x: Array, out: Array, adjoint: bool, start: int, stop: int) -> None:
        """Do some of the jobs."""
        code, pixels, c = (SYNTHESIS, out, x) if adjoint else (ANALYSIS, x, out)
        self._do(code, 1, c, self._bounds(c), pixels, pixels, np.empty(stop), 0, start, stop)

    def shrinker(self, rule: int, members: int, weights: Weights, dual: Array) -> Shrinker:
        """See `frames.Part.shrinker`."""
        return partial(self._do, rule, members, dual, self._bounds(weights))
