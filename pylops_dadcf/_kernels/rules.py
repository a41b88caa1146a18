"""What a fused pass does to the coefficients c between analysis and synthesis, given a bound t.

The coefficients of a group (the channels, and the real and imaginary parts) share their modulus.

- `SOFT`, `HARD` and `GARROTE` are thresholds at t.
- `DUAL` is a dual step of an analysis prior: c and the dual become ``dual + c``, clipped at t.
- `NORM` costs ``t |c|``, and nothing is synthesised.
- `ROOT` and `FOURTH_ROOT` cost ``t ((|c|**2 + 1)**p - 1)`` for p = 1/2 and 1/4, and c becomes the
  cost's derivative over 2 p.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import addressable, inlined
from pylops_dadcf._kernels.elementary import emit_inverse_fourth_root
from pylops_dadcf._kernels.simd import Pointer, Vec, builtin, filled, vectors

SOFT, HARD, GARROTE, DUAL, NORM, ROOT, FOURTH_ROOT = range(7)
THRESHOLDS = {"soft": SOFT, "hard": HARD, "garrote": GARROTE}
#: The rules that sum a cost.
COSTS = (NORM, ROOT, FOURTH_ROOT)
#: ``shrinker(x, out, costs, scale, start, stop)`` does some jobs, and writes the cost of each. The
#: members of a group follow each other in `x` and in `out`. The bounds are scale * weights.
Shrinker = Callable[[Array, Array, Array, float, int, int], None]
#: One for each coefficient, flat. Or, if all blocks of one shape have the same, a function of a
#: block's flat corner and its shape that returns them as [plane, *subband].
Weights = Array | Callable[[int, tuple[int, ...]], Array]


def emit_gain(rule: int, ops: Any, energy: Any, t: Any) -> tuple[Any, Any]:
    """Emit the factor on a group whose squares sum to `energy`, and its cost."""
    zero, one = filled(t, 0.0), filled(t, 1.0)
    if rule == ROOT:
        root = builtin(ops, "sqrt", ops.fadd(energy, one))
        return ops.fdiv(t, root), ops.fmul(t, ops.fsub(root, one))
    if rule == FOURTH_ROOT:
        smoothed = ops.fadd(energy, one)
        q = emit_inverse_fourth_root(ops, smoothed)
        gain = ops.fmul(ops.fmul(q, q), ops.fmul(q, t))
        return gain, builtin(ops, "fmuladd", smoothed, gain, ops.fneg(t))
    if rule == NORM:
        return one, ops.fmul(t, builtin(ops, "sqrt", energy))
    squared = ops.fmul(t, t)
    above = ops.fcmp_ordered(">", energy, squared)
    if rule == HARD:
        return ops.select(above, one, zero), zero
    if rule == GARROTE:
        ratio = ops.fdiv(squared, energy)
    else:
        ratio = ops.fdiv(t, builtin(ops, "sqrt", energy))
    if rule == DUAL:
        return ops.select(above, ratio, one), zero
    return ops.select(above, ops.fsub(one, ratio), zero), zero


def emit_alone(rule: int, ops: Any, c: Any, t: Any) -> tuple[Any, Any]:
    """Emit what becomes of real coefficients in no group, and their cost. Most need no root."""
    zero = filled(t, 0.0)
    if rule == NORM:
        return c, ops.fmul(t, builtin(ops, "fabs", c))
    if rule in COSTS:
        gain, cost = emit_gain(rule, ops, ops.fmul(c, c), t)
        return ops.fmul(c, gain), cost
    below = ops.select(ops.fcmp_ordered("<", c, t), c, t)
    clipped = ops.select(ops.fcmp_ordered(">", below, ops.fneg(t)), below, ops.fneg(t))
    if rule == DUAL:
        return clipped, zero
    if rule == SOFT:
        return ops.fsub(c, clipped), zero
    kept = c if rule == HARD else ops.fsub(c, ops.fmul(t, ops.fdiv(t, c)))
    return ops.select(ops.fcmp_ordered("==", c, clipped), zero, kept), zero


def applier(rule: int, members: int) -> Callable[[Pointer, int, Vec], Vec]:
    """Return ``apply(c, step, t)`` for kernels in Numba, which returns the cost.

    It changes a group of vectors that lie `step` apart.
    """
    emit = emit_alone if members == 1 else emit_gain

    @intrinsic
    def ruled(_: Any, value: Any, t: Any) -> Any:
        def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return context.make_tuple(builder, signature.return_type, emit(rule, builder, *args))

        return types.UniTuple(value, 2)(value, t), codegen

    @inlined
    def apply(c: Pointer, step: int, t: Vec) -> Vec:
        if members == 1:
            c[0], cost = ruled(c[0], t)
            return cost
        energy = c[0] * c[0]
        for member in range(1, members):
            energy = energy + c[member * step] * c[member * step]
        gain, cost = ruled(energy, t)
        for member in range(members):
            c[member * step] = c[member * step] * gain
        return cost

    return apply


@cache
def on_vectors(rule: int, members: int, dtype: Any) -> Any:
    """Return the function that applies a rule to `count` vectors, and adds their cost to one."""
    apply = applier(rule, members)

    def run(c: Pointer, bounds: Pointer, cost: Pointer, scale: Any, count: int, step: int) -> None:
        total = vectors(cost)[0]
        for k in range(count):
            total = total + apply(vectors(c) + k, step, vectors(bounds)[k] * scale)
        vectors(cost)[0] = total

    number = numba.from_dtype(dtype)
    signature = types.void(*[types.CPointer(number)] * 3, number, types.intp, types.intp)
    return addressable(run, signature, repr((rule, members, dtype)))
