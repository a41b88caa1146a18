"""The proximal point of a smooth function, by L-BFGS with a memory of one step.

With t the step of each sample and ``x = y + sqrt(t) u``, it minimises ``norm(u)**2 / 2 + f(x)``.
SciPy's L-BFGS-B takes no arrays on a device, and its own work would be several times that of f.
A longer memory saved few steps.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from pylops.utils.backend import get_array_module

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.result import ConvergenceWarning
from pylops_dadcf._inverse.vectors import real_inner
from pylops_dadcf.operators._devices import is_jax, is_traced, repeated_until

#: The objective's gradient must fall to this share of u. For a convex f, so does the error of u.
_TOLERANCE = 0.04
_MAX_STEPS = 3000
#: A step that does not lower the objective is divided by this, ...
_BACKTRACK = 3
#: ... and after this many such failures in a row, only rounding is left.
_MAX_FAILURES = 12


class _Iterate(NamedTuple):
    u: Array
    value: Any
    slope: Array
    #: The next step to try, and how many have failed.
    step: Array
    failures: Any


def _next_step(step: Array, change: Array, slope: Array) -> Array:
    """Return the quasi-Newton step, after one that has made a `change` in the slope."""
    curvature = abs(real_inner(step, change))  # Its size alone, so that the next step descends.
    along = real_inner(step, slope) / curvature
    across = (along * change - slope) * (curvature / real_inner(change, change))
    return across - (along + real_inner(change, across) / curvature) * step


def _is_solved(at: _Iterate) -> Any:
    small = real_inner(at.slope, at.slope) <= _TOLERANCE**2 * real_inner(at.u, at.u)
    return small | (at.failures >= _MAX_FAILURES)


def proximal_point(
    value_and_grad: Callable[[Array], tuple[Any, Array]], curvature: Any, y: Array, steps: Any
) -> Array:
    """Descend from `y`. `curvature` bounds that of the function, and only sets the first step."""
    roots = steps**0.5

    def advance(at: _Iterate) -> _Iterate:
        u = at.u + at.step
        value, slope = value_and_grad(y + roots * u)
        value = value + real_inner(u, u) / 2

        def accept() -> _Iterate:
            total = u + roots * slope
            return _Iterate(u, value, total, _next_step(at.step, total - at.slope, total), 0)

        def reject() -> _Iterate:
            return at._replace(step=at.step / _BACKTRACK, failures=at.failures + 1)

        if is_jax(y):
            return sys.modules["jax"].lax.cond(value < at.value, accept, reject)
        return accept() if value < at.value else reject()

    value, slope = value_and_grad(y)
    slope, zero = roots * slope, get_array_module(y).zeros_like(y)
    start = _Iterate(zero, value, slope, -slope / (1 + steps * curvature), 0)
    last, solved = repeated_until(_is_solved, _MAX_STEPS, advance, start, y)
    if not is_traced(solved) and not solved:
        warnings.warn(
            f"the prox has not converged in {_MAX_STEPS} steps: tau * sigma is very large",
            ConvergenceWarning,
            stacklevel=3,
        )
    return y + roots * last.u
