"""The middle of a strip's fused pass: along the rows, through one of `rules`, and back.

There are no transposes between the two transforms. So the bounds are laid out as (block, subband,
plane, row), and a dual as (block, member, subband, plane, row).
"""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pylops_dadcf._kernels import rules
from pylops_dadcf._kernels.codelets import LEAST, Emitter, Pass, index, lanes_of
from pylops_dadcf._kernels.compiling import addressable
from pylops_dadcf._kernels.simd import fetch, splat


class _Shrinker(Emitter):
    """Some rows of one block, whose vectors are numbered ``subband * planes + plane``."""

    def __init__(
        self, builder: Any, pointers: Any, steps: Any, lanes: int, spec: Pass, rule: int
    ) -> None:
        rows, mixing, self.cost = pointers
        super().__init__(builder, (rows, None, mixing), (steps[:2], (), steps[2:]), lanes, spec)
        self.rule, self.planes = rule, len(spec.trees)
        self.count = self.planes * spec.size

    def _vector(self, first: Any, number: Any) -> Any:
        return self.ops.gep(self.ops.bitcast(first, self.vector.as_pointer()), [index(number)])

    def _transforms(self, adjoint: bool) -> None:
        for tree in range(self.planes):
            read = partial(self.given, tree)
            self.transform(tree, adjoint, read, partial(self.slot, self.planes + tree))

    def _analysed(self, column: Any, dual: Any) -> Iterator[list[Any]]:
        """Yield each subband's coefficients, with their dual added."""
        self.turn_in(0, column)
        if self.rule == rules.DUAL:
            for number in range(0, self.count, LEAST // self.lanes):
                fetch(self.ops, self._vector(dual, number))
        self._transforms(False)
        for place in range(self.spec.size):
            trees = [self.made(tree, place) for tree in range(self.planes)]
            values = [self.mixed(trees.__getitem__, k, place, False) for k in range(self.planes)]
            if self.rule == rules.DUAL:
                for plane, value in enumerate(values):
                    own = self.load(self._vector(dual, place * self.planes + plane))
                    values[plane] = self.ops.fadd(value, own)
            yield values

    def _synthesise(self, column: Any, dual: Any, subbands: Iterator[list[Any]]) -> None:
        """Transform each subband's coefficients back, and keep them if they are the dual."""
        for place, values in enumerate(subbands):
            for k, value in enumerate(values):
                if self.rule == rules.DUAL:
                    self.store(value, self._vector(dual, place * self.planes + k))
                self.store(self.mixed(values.__getitem__, k, place, True), self.slot(k, place))
        self._transforms(True)
        self.turn_out(0, column, self.made)

    def _ruled(self, emit: Any, subbands: Any, bounds: Any, scale: Any) -> Iterator[list[Any]]:
        """Yield what a rule makes of each subband's values, and add up their cost."""
        ops, total = self.ops, self.vector(None)
        for place, values in enumerate(subbands):
            results = []
            for number, value in enumerate(values, place * self.planes):
                bound = ops.fmul(scale, self.load(self._vector(bounds, number)))
                result, cost = emit(self.rule, ops, value, bound)
                results.append(result)
                total = ops.fadd(total, cost)
            yield results
        if self.rule in rules.COSTS:
            cost = self._vector(self.cost, 0)
            self.store(ops.fadd(self.load(cost), total), cost)

    def alone(self, column: Any, bounds: Any, scale: Any, dual: Any) -> None:
        """Emit the pass of a real image."""
        subbands = self._ruled(rules.emit_alone, self._analysed(column, dual), bounds, scale)
        if self.rule == rules.NORM:
            list(subbands)
        else:
            self._synthesise(column, dual, subbands)

    @contextmanager
    def _each_member(self, members: Any, column: Any, dual: Any) -> Iterator[tuple[Any, Any]]:
        """Loop over the members, with the column and the dual of each."""
        ops = self.ops
        with cgutils.for_range(ops, members) as loop:
            sheets = ops.mul(loop.index, index(self.planes))
            own = ops.add(column, ops.mul(sheets, self.steps[0][1]))
            yield own, self._vector(dual, ops.mul(loop.index, index(self.count)))
        self.fence()

    def grouped(self, column: Any, bounds: Any, scale: Any, dual: Any, members: Any) -> None:
        """Emit the pass of a group. Each member's coefficients wait where its rows were."""
        ops, places, planes = self.ops, range(self.spec.size), range(self.planes)
        table = self.hidden(cgutils.alloca_once(ops, self.vector, self.count))

        def shared(place: int, plane: int) -> Any:
            """Point at a group's energy, which then becomes its gain."""
            return self._vector(table, place * self.planes + plane)

        def waiting(own: Any, place: int, plane: int) -> Any:
            return self.at(0, own, plane, place % self.lanes, place - place % self.lanes)

        def scaled(own: Any, place: int, plane: int) -> Any:
            return ops.fmul(self.load(waiting(own, place, plane)), self.load(shared(place, plane)))

        for place, plane in itertools.product(places, planes):
            self.store(self.vector(None), shared(place, plane))
        with self._each_member(members, column, dual) as (own, own_dual):
            for place, values in enumerate(self._analysed(own, own_dual)):
                for plane, value in enumerate(values):
                    self.store(value, waiting(own, place, plane))
                    energy = shared(place, plane)
                    self.store(self.fused(value, value, self.load(energy)), energy)
        energies = ([self.load(shared(place, plane)) for plane in planes] for place in places)
        for place, gains in enumerate(self._ruled(rules.emit_gain, energies, bounds, scale)):
            for plane, gain in enumerate(gains):
                self.store(gain, shared(place, plane))
        if self.rule != rules.NORM:
            with self._each_member(members, column, dual) as (own, own_dual):
                subbands = ([scaled(own, place, plane) for plane in planes] for place in places)
                self._synthesise(own, own_dual, subbands)


@cache
def shrinking_codelet(spec: Pass, rule: int, grouped: bool, dtype: Any) -> Any:
    """Return the compiled pass over `lanes_of` rows of a strip.

    Its `steps` are those from row to row and from tree to tree, of the rows and of the mixing
    weights. The members' trees follow each other. The bounds move on by `bounds_step` for each
    column, and the cost is added to a vector.
    """
    lanes = lanes_of(dtype)

    @intrinsic
    def body(_: Any, pointers: Any, steps: Any, others: Any) -> Any:
        def codegen(context: Any, ops: Any, signature: Any, args: Any) -> None:
            pointers, steps, others = (cgutils.unpack_tuple(ops, each) for each in args)
            bounds, duals, scale, bounds_step, members, columns = others
            emitter = _Shrinker(ops, pointers, steps, lanes, spec, rule)
            scale = splat(ops, scale, lanes)
            dual_step = ops.mul(members, index(len(spec.trees) * lanes))
            with cgutils.for_range_slice(ops, index(0), columns, index(spec.size)) as (column, _):
                own = ops.gep(bounds, [ops.mul(column, bounds_step)])
                dual = ops.gep(duals, [ops.mul(column, dual_step)])
                if grouped:
                    emitter.grouped(column, own, scale, dual, members)
                else:
                    emitter.alone(column, own, scale, dual)
            emitter.finish()

        return types.none(pointers, steps, others), codegen

    def run(
        rows: Any,
        mixing: Any,
        cost: Any,
        bounds: Any,
        duals: Any,
        scale: Any,
        pitch: int,
        sheet: int,
        height: int,
        kind_step: int,
        bounds_step: int,
        members: int,
        columns: int,
    ) -> None:
        others = bounds, duals, scale, bounds_step, members, columns
        body((rows, mixing, cost), (pitch, sheet, height, kind_step), others)

    number = numba.from_dtype(dtype)
    signature = types.void(*[types.CPointer(number)] * 5, number, *[types.intp] * 7)
    return addressable(run, signature, repr((spec.name, rule, grouped, np.dtype(dtype))))
