"""What a fused pass does to a coefficient c between analysis and synthesis, given its bound t.

`DUAL` is a dual step of an analysis prior: ``dual = clip(dual + c, -t, t)``, and c becomes -dual.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import inlined
from pylops_dadcf._kernels.simd import Vec, binary

SOFT, HARD, GARROTE, DUAL = range(4)
THRESHOLDS = {"soft": SOFT, "hard": HARD, "garrote": GARROTE}
#: ``shrinker(x, out, scale, start, stop)`` does some jobs. The bounds are scale * weights.
Shrinker = Callable[[Array, Array, float, int, int], None]


def emit(rule: int, ops: Any, c: Any, t: Any) -> Any:
    """Emit the threshold of a vector, or for `DUAL` its clipping."""
    below = ops.select(ops.fcmp_ordered("<", c, t), c, t)
    clipped = ops.select(ops.fcmp_ordered(">", below, ops.fneg(t)), below, ops.fneg(t))
    if rule == DUAL:
        return clipped
    if rule == SOFT:
        return ops.fsub(c, clipped)
    kept = c if rule == HARD else ops.fsub(c, ops.fmul(t, ops.fdiv(t, c)))
    return ops.select(ops.fcmp_ordered("==", c, clipped), c.type(None), kept)


_soft, _hard, _garrote, _clip = (binary(partial(emit, rule)) for rule in range(4))


@inlined
def apply_rule(rule: int, c: Vec, t: Vec) -> Vec:
    """`emit`, for kernels in Numba."""
    if rule == SOFT:
        return _soft(c, t)
    if rule == HARD:
        return _hard(c, t)
    if rule == GARROTE:
        return _garrote(c, t)
    return _clip(c, t)
