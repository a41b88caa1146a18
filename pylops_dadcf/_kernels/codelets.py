"""Straight-line vector code for one pass over a strip of blocks (see `strips`).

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
from pylops_dadcf._kernels.simd import fetch, lane_count, shuffle

#: The least side of a block, and so the most lanes.
LEAST = 8


class Pass(NamedTuple):
    """What a codelet does along one axis.

    Its arguments are three pointers: to the side of the pixels, to that of the coefficients, and to
    a table. Then come, for each of the three, the step from row to row and that from tree to tree,
    and last how far ahead to fetch the user's array and the number of columns. A window has no
    trees, and gives its width less one instead.
    """

    size: int
    #: Each resulting tree's basis, and which of the incoming trees it transforms.
    trees: tuple[tuple[Any, int], ...]
    #: Along the rows: for each subband, which set of mixing weights in the table it takes.
    kinds: tuple[int, ...] = ()
    #: Down the columns: the table is a window for the pixels, and the adjoint adds to them.
    windowed: bool = False
    #: Whether to fetch ahead. The processor cannot follow a volume's rows by itself.
    streamed: bool = False


class _Emitter:
    """Each stage goes through a scratch array on the stack, whose addresses are constants."""

    def __init__(self, builder: Any, args: Any, lanes: int, spec: Pass, adjoint: bool) -> None:
        self.ops, self.lanes, self.spec, self.adjoint = builder, lanes, spec, adjoint
        self.pointers, self.steps = args[:3], [args[3:5], args[5:7], args[7:9]]
        self.ahead = args[9]
        self.vector = ir.VectorType(args[0].type.pointee, lanes)
        self.scratch = cgutils.alloca_once(builder, self.vector, 2 * len(spec.trees) * spec.size)
        self.constants: dict[float, int] = {}
        # As literals, the constants would each take two more instructions to reach.
        table = ir.ArrayType(self.vector, 4 * len(spec.trees) * spec.size)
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
            pointer = ops.gep(pointer, [ops.mul(step, _index(count))])
        pointer = ops.gep(ops.gep(pointer, [column]), [_index(offset)])
        return ops.bitcast(pointer, self.vector.as_pointer())

    def slot(self, line: Any, place: Any) -> Any:
        first = self.ops.mul(_index(line), _index(self.spec.size))
        return self.ops.gep(self.scratch, [self.ops.add(first, _index(place))])

    def load(self, pointer: Any) -> Any:
        return self.ops.load(pointer, align=1)

    def store(self, value: Any, pointer: Any) -> None:
        self.ops.store(value, pointer, align=1)

    def announce(self, pointer: Any) -> None:
        """Start to fetch the line that a later turn will want in the place of this one."""
        fetch(
            self.ops, self.ops.gep(self.ops.bitcast(pointer, self.pointers[0].type), [self.ahead])
        )

    def constant(self, number: float) -> Any:
        place = self.constants.setdefault(number, len(self.constants))
        return self.load(self.ops.gep(self.first, [_index(place)]))

    def fused(self, a: Any, b: Any, total: Any) -> Any:
        """Return ``a * b + total``, where `total` may be None."""
        if total is None:
            return self.ops.fmul(a, b)
        name = f"llvm.fmuladd.v{self.lanes}{self.vector.element.intrinsic_name}"
        kind = ir.FunctionType(self.vector, [self.vector] * 3)
        return self.ops.call(
            cgutils.get_or_insert_function(self.ops.module, kind, name), [a, b, total]
        )

    def add(self, a: Any, weight: float, b: Any) -> Any:
        """Return ``a + weight * b``, where `a` may be None."""
        if not math.isclose(abs(weight), 1, rel_tol=2e-15):
            return self.fused(self.constant(weight), b, a)
        if a is None:
            return b if weight > 0 else self.ops.fneg(b)
        return (self.ops.fadd if weight > 0 else self.ops.fsub)(a, b)

    def transform(self, tree: int, read: Any, outputs: Any, add: bool = False) -> None:
        """Run a tree's graph from ``read(row)`` to the pointers ``outputs(row)``."""
        self.fence()
        flow = graph(self.spec.trees[tree][0], self.spec.size, self.adjoint)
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

    def _move_pixels(self, column: Any, source: int) -> None:
        # Rows often share a set of the cache, so each is visited once, for a whole line.
        for row, part in itertools.product(range(self.spec.size), range(LEAST // self.lanes)):
            pixels, slot = self.at(0, column, source, row, part * self.lanes), self.slot(part, row)
            value = self.load(slot if self.adjoint else pixels)
            if self.spec.streamed and not part:
                self.announce(pixels)
            if self.spec.windowed:
                place = self.ops.and_(column, self.steps[2][1])
                window = self.load(self.at(2, place, 0, row, part * self.lanes))
                value = self.fused(window, value, self.load(pixels) if self.adjoint else None)
            self.store(value, pixels if self.adjoint else slot)

    def down(self, column: Any) -> None:
        """Emit the transform of `LEAST` columns."""
        for source in sorted({source for _, source in self.spec.trees}):
            trees = [tree for tree, (_, own) in enumerate(self.spec.trees) if own == source]
            if not self.adjoint:
                self._move_pixels(column, source)
            count = self.hidden(_index(LEAST // self.lanes))  # Unrolled, it outgrows the decoder.
            with cgutils.for_range(self.ops, count) as loop:
                here = self.ops.add(column, self.ops.mul(loop.index, _index(self.lanes)))
                for tree in trees:
                    ends = [partial(self.slot, loop.index), partial(self.at, 1, here, tree)]
                    adds = self.adjoint and tree != trees[0]
                    inputs, outputs = ends[::-1] if self.adjoint else ends
                    self.transform(tree, lambda k, at=inputs: self.load(at(k)), outputs, adds)
            if self.adjoint:
                self._move_pixels(column, source)

    def across(self, column: Any) -> None:
        """Emit the transform of some rows of one block. Each tree has an input of its own."""
        spec, lanes, count = self.spec, range(self.lanes), len(self.spec.trees)
        squares = list(itertools.product(range(count), range(0, spec.size, self.lanes)))
        source, target = (1, 0) if self.adjoint else (0, 1)

        def mixed(first: int, own: int, place: int) -> Any:
            """Return one plane's value, or in the adjoint one tree's, from lines of scratch."""
            total = self.load(self.slot(first, place)) if count == 1 else None
            for other in range(count if total is None else 0):
                row = other * count + own if self.adjoint else own * count + other
                weight = self.load(self.at(2, _index(0), spec.kinds[place], row))
                total = self.fused(weight, self.load(self.slot(first + other, place)), total)
            return total

        for line, start in squares:
            rows = [self.load(self.at(source, column, line, row, start)) for row in lanes]
            self.transpose(rows, lambda k, line=line, start=start: self.slot(line, start + k))
        for tree in range(count):
            for row, start in itertools.product(lanes, range(0, spec.size * spec.streamed, LEAST)):
                self.announce(self.at(1, column, tree, row, start))
            self.transform(
                tree,
                partial(mixed, 0, tree)
                if self.adjoint
                else lambda k, tree=tree: self.load(self.slot(tree, k)),
                partial(self.slot, count + tree),
            )
        for line, start in squares:
            places = range(start, start + self.lanes)
            if self.adjoint:
                rows = [self.load(self.slot(count + line, place)) for place in places]
            else:
                rows = [mixed(count, line, place) for place in places]
            self.transpose(rows, partial(self.at, target, column, line, offset=start))
            self.fence()


def _index(value: Any) -> Any:
    return cgutils.intp_t(value) if isinstance(value, int) else value


def lanes_of(dtype: Any) -> int:
    """Return the lanes of a codelet's vectors."""
    return min(lane_count(dtype), LEAST)


@cache
def codelet(spec: Pass, adjoint: bool, dtype: Any) -> Any:
    """Return a compiled pass, whose ``address`` lasts as long as the process."""
    lanes = lanes_of(dtype)

    @intrinsic
    def body(_: Any, arguments: Any) -> Any:
        def codegen(context: Any, builder: Any, signature: Any, args: Any) -> None:
            *rest, count = cgutils.unpack_tuple(builder, args[0])
            emitter = _Emitter(builder, rest, lanes, spec, adjoint)
            step = count.type(spec.size if spec.kinds else LEAST)
            with cgutils.for_range_slice(builder, count.type(0), count, step) as (column, _):
                (emitter.across if spec.kinds else emitter.down)(column)
            emitter.finish()

        return types.none(arguments), codegen

    def run(
        a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any, h: Any, i: Any, j: Any, n: Any
    ) -> None:
        body((a, b, c, d, e, f, g, h, i, j, n))

    trees = [(basis.__name__, source) for basis, source in spec.trees]
    pointer = types.CPointer(numba.from_dtype(dtype))
    signature = types.void(*[pointer] * 3, *[types.intp] * 8)
    return addressable(
        run, signature, repr((spec._replace(trees=()), trees, adjoint, np.dtype(dtype)))
    )
