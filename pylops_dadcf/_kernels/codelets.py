"""Straight-line vector code for one pass along an axis of some blocks (see `strips`, `passes`).

A pass down the columns takes its vectors along the rows, just as they lie in memory. The pass along
the rows takes as many rows as a vector has lanes, transposes them in registers, and mixes the trees
before it stores them.
"""

import itertools
import math
from functools import cache, partial
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pylops_dadcf._kernels.compiling import addressable
from pylops_dadcf._kernels.flowgraphs import graph
from pylops_dadcf._kernels.simd import builtin, lane_count, shuffle

#: The least side of a block, and so the most lanes.
LEAST = 8
#: The sides that have codelets. Longer ones would take seconds to compile.
SIDES = (LEAST, 16, 32, 64)


class Pass(NamedTuple):
    """What a codelet does along one axis.

    Its arguments are three pointers: to the side of the pixels, to that of the coefficients, and to
    a table. Then come, for each of the three, the step from row to row and that from tree to tree,
    and last a number that is ignored and the number of columns. A window has no trees, and gives
    its width less one instead.
    """

    #: The method of `Emitter`: "plain", "down" or "across".
    method: str
    size: int
    #: Each tree's basis.
    trees: tuple[Any, ...]
    #: Along the rows: for each subband, which set of mixing weights in the table it takes.
    kinds: tuple[int, ...] = ()
    #: "down": the table is a window for the pixels, and the adjoint adds to them.
    windowed: bool = False
    #: "plain": whether the result is added to what is there.
    adds: bool = False

    @property
    def name(self) -> str:
        """What tells this pass from others in any process."""
        return repr(self._replace(trees=tuple(basis.__name__ for basis in self.trees)))


class Emitter:
    """Each stage goes through a scratch array on the stack, whose addresses are constants."""

    def __init__(
        self, builder: Any, pointers: Any, steps: Any, lanes: int, spec: Pass, adjoint: bool = False
    ) -> None:
        self.ops, self.lanes, self.spec, self.adjoint = builder, lanes, spec, adjoint
        self.pointers, self.steps = pointers, steps
        self.vector = ir.VectorType(pointers[0].type.pointee, lanes)
        self.scratch = cgutils.alloca_once(builder, self.vector, 2 * len(spec.trees) * spec.size)
        self.constants: dict[float, int] = {}
        # As literals, the constants would each take two more instructions to reach.
        table = ir.ArrayType(self.vector, 8 * len(spec.trees) * spec.size)
        self.table = cgutils.add_global_variable(builder.module, table, "weights")
        self.table.linkage = "internal"
        self.first = self.hidden(builder.bitcast(self.table, self.vector.as_pointer()))
        self.scratch = self.hidden(self.scratch)

    def finish(self) -> None:
        numbers = [*self.constants, *[0.0] * (self.table.value_type.count - len(self.constants))]
        self.table.initializer = self.table.value_type(
            [self.vector([n] * self.lanes) for n in numbers]
        )

    def hidden(self, pointer: Any) -> Any:
        """Return a pointer of which the optimiser knows nothing."""
        return self.ops.asm(
            ir.FunctionType(pointer.type, [pointer.type]), "", "=r,0", [pointer], True
        )

    def fence(self) -> None:
        """Stop the optimiser from merging stages, which would only make it spill registers."""
        self.ops.asm(ir.FunctionType(ir.VoidType(), []), "", "~{memory}", [], True)

    def at(self, side: int, column: Any, tree: int, row: Any = 0, offset: int = 0) -> Any:
        ops, pointer = self.ops, self.pointers[side]
        for step, count in zip(self.steps[side], (row, tree), strict=True):
            pointer = ops.gep(pointer, [ops.mul(step, index(count))])
        pointer = ops.gep(ops.gep(pointer, [column]), [index(offset)])
        return ops.bitcast(pointer, self.vector.as_pointer())

    def slot(self, line: Any, place: Any) -> Any:
        first = self.ops.mul(index(line), index(self.spec.size))
        return self.ops.gep(self.scratch, [self.ops.add(first, index(place))])

    def load(self, pointer: Any) -> Any:
        return self.ops.load(pointer, align=1)

    def store(self, value: Any, pointer: Any) -> None:
        self.ops.store(value, pointer, align=1)

    def constant(self, number: float) -> Any:
        place = self.constants.setdefault(number, len(self.constants))
        return self.load(self.ops.gep(self.first, [index(place)]))

    def fused(self, a: Any, b: Any, total: Any) -> Any:
        """Return ``a * b + total``, where `total` may be None."""
        if total is None:
            return self.ops.fmul(a, b)
        return builtin(self.ops, "fmuladd", a, b, total)

    def add(self, a: Any, weight: float, b: Any) -> Any:
        """Return ``a + weight * b``, where `a` may be None."""
        if not math.isclose(abs(weight), 1, rel_tol=2e-15):
            return self.fused(self.constant(weight), b, a)
        if a is None:
            return b if weight > 0 else self.ops.fneg(b)
        return (self.ops.fadd if weight > 0 else self.ops.fsub)(a, b)

    def transform(
        self, tree: int, adjoint: bool, read: Any, outputs: Any, add: bool = False
    ) -> None:
        """Run a tree's graph from ``read(row)`` to the pointers ``outputs(row)``."""
        self.fence()
        flow = graph(self.spec.trees[tree], self.spec.size, adjoint)
        for row, factor, value in flow.run(lambda n, k: self.add(None, k, read(n)), self.add):
            before = self.load(outputs(row)) if add else None
            self.store(self.add(before, factor, value), outputs(row))
        self.fence()

    def transpose(self, rows: list[Any], outputs: Any) -> None:
        """Swap ever smaller squares across the diagonal."""
        count = self.lanes
        for bit in (1 << power for power in reversed(range(count.bit_length() - 1))):
            picks = [n - bit + count if n & bit else n for n in range(count)]
            for r in (r for r in range(count) if not r & bit):
                a, b = rows[r], rows[r + bit]
                rows[r] = shuffle(self.ops, a, b, picks)
                rows[r + bit] = shuffle(self.ops, a, b, [pick + bit for pick in picks])
        for row, value in enumerate(rows):
            self.store(value, outputs(row))

    def _reader(self, pointers: Any) -> Any:
        return lambda k: self.load(pointers(k))

    def _move_pixels(self, column: Any) -> None:
        # Rows often share a set of the cache, so each is visited once, for a whole line.
        for row, part in itertools.product(range(self.spec.size), range(LEAST // self.lanes)):
            pixels, slot = self.at(0, column, 0, row, part * self.lanes), self.slot(part, row)
            value = self.load(slot if self.adjoint else pixels)
            if self.spec.windowed:
                place = self.ops.and_(column, self.steps[2][1])
                window = self.load(self.at(2, place, 0, row, part * self.lanes))
                value = self.fused(window, value, self.load(pixels) if self.adjoint else None)
            self.store(value, pixels if self.adjoint else slot)

    def plain(self, column: Any) -> None:
        """Emit one tree's transform of a vector of columns, from pointer to pointer.

        The steps from tree to tree are those from column to column instead.
        """
        inputs, outputs = (partial(self.at, side, index(0), column) for side in (0, 1))
        self.transform(0, self.adjoint, self._reader(inputs), outputs, self.spec.adds)

    def down(self, column: Any) -> None:
        """Emit the transform of `LEAST` columns of pixels."""
        if not self.adjoint:
            self._move_pixels(column)
        count = self.hidden(index(LEAST // self.lanes))  # Unrolled, it outgrows the decoder.
        with cgutils.for_range(self.ops, count) as loop:
            here = self.ops.add(column, self.ops.mul(loop.index, index(self.lanes)))
            for tree in range(len(self.spec.trees)):
                ends = [partial(self.slot, loop.index), partial(self.at, 1, here, tree)]
                adds = self.adjoint and tree > 0
                inputs, outputs = ends[::-1] if self.adjoint else ends
                self.transform(tree, self.adjoint, self._reader(inputs), outputs, adds)
        if self.adjoint:
            self._move_pixels(column)

    def mixed(self, read: Any, own: int, place: int, adjoint: bool) -> Any:
        """Return a plane's value from ``read(tree)``, or a tree's from ``read(plane)``."""
        count = len(self.spec.trees)
        total = read(0) if count == 1 else None
        for other in range(count if total is None else 0):
            row = other * count + own if adjoint else own * count + other
            weight = self.load(self.at(2, index(0), self.spec.kinds[place], row))
            total = self.fused(weight, read(other), total)
        return total

    def _squares(self) -> Any:
        return itertools.product(range(len(self.spec.trees)), range(0, self.spec.size, self.lanes))

    def turn_in(self, side: int, column: Any) -> None:
        """Transpose some rows of a block into the first lines of scratch."""
        for line, start in self._squares():
            rows = [self.load(self.at(side, column, line, row, start)) for row in range(self.lanes)]
            self.transpose(rows, lambda k, line=line, start=start: self.slot(line, start + k))

    def turn_out(self, side: int, column: Any, read: Any) -> None:
        """Transpose ``read(line, place)`` into some rows of a block."""
        for line, start in self._squares():
            rows = [read(line, place) for place in range(start, start + self.lanes)]
            self.transpose(rows, partial(self.at, side, column, line, offset=start))
            self.fence()

    def given(self, line: int, place: int) -> Any:
        """Load an input of the transforms from scratch."""
        return self.load(self.slot(line, place))

    def made(self, line: int, place: int) -> Any:
        """Load one of their outputs."""
        return self.given(len(self.spec.trees) + line, place)

    def across(self, column: Any) -> None:
        """Emit the transform of some rows of one block. Each tree has an input of its own."""
        adjoint, count = self.adjoint, len(self.spec.trees)

        def mixed(line: int, place: int) -> Any:
            read = partial(self.given if adjoint else self.made, place=place)
            return self.mixed(read, line, place, adjoint)

        self.turn_in(int(adjoint), column)
        for tree in range(count):
            read = partial(mixed if adjoint else self.given, tree)
            self.transform(tree, adjoint, read, partial(self.slot, count + tree))
        self.turn_out(int(not adjoint), column, self.made if adjoint else mixed)


def index(value: Any) -> Any:
    """Return an integer, constant or not, as a value of LLVM."""
    return cgutils.intp_t(value) if isinstance(value, int) else value


def lanes_of(dtype: Any) -> int:
    """Return the lanes of the vectors in a strip's codelets."""
    return min(lane_count(dtype), LEAST)


@cache
def codelet(spec: Pass, adjoint: bool, dtype: Any) -> Any:
    """Return a compiled pass, whose ``address`` lasts as long as the process."""
    lanes = lane_count(dtype) if spec.method == "plain" else lanes_of(dtype)

    @intrinsic
    def body(_: Any, arguments: Any) -> Any:
        def codegen(context: Any, builder: Any, signature: Any, args: Any) -> None:
            *rest, count = cgutils.unpack_tuple(builder, args[0])
            steps = rest[3:5], rest[5:7], rest[7:9]
            emitter = Emitter(builder, rest[:3], steps, lanes, spec, adjoint)
            step = count.type({"plain": lanes, "down": LEAST}.get(spec.method, spec.size))
            with cgutils.for_range_slice(builder, count.type(0), count, step) as (column, _):
                getattr(emitter, spec.method)(column)
            emitter.finish()

        return types.none(arguments), codegen

    def run(
        a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any, h: Any, i: Any, j: Any, n: Any
    ) -> None:
        body((a, b, c, d, e, f, g, h, i, j, n))

    pointer = types.CPointer(numba.from_dtype(dtype))
    signature = types.void(*[pointer] * 3, *[types.intp] * 8)
    return addressable(run, signature, repr((spec.name, adjoint, np.dtype(dtype))))
