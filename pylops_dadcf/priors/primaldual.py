"""The proximal point of an analysis prior, by the accelerated method of Chambolle and Pock.

With t the step of each pixel, F the transform and w the weights, the problem is to minimise
``sum((x - y)**2 / t) / 2 + sum(w * abs(F x))``. Its solution is ``x = y - t * F.H d`` for a dual d
with ``abs(d) <= w``. The images here are all of the kind ``F.H d``, which does not change with the
scale of t. So one call's dual is a start for the next, whatever its step.

References
----------
Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with applications to
imaging", J. Math. Imaging Vis. 40, 2011. This is their Algorithm 2.
"""

import math
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from pylops import LinearOperator
from pylops.utils.backend import get_array_module

from pylops_dadcf._checks import Array
from pylops_dadcf.operators._devices import full_precision
from pylops_dadcf.operators._dual import Fused
from pylops_dadcf.operators._penalty import clipped, moduli

#: The duality gap must prove that the error is under this share of what the prox removes. The
#: true error is usually far less.
_TOLERANCE = 0.015
MAX_STEPS = 5000
#: The gap costs about as much as a step, so it is computed once in this many.
_STEPS_PER_CHECK = 10
#: The strong convexity that the method assumes. Up to 1 is valid, and less was faster.
_CONVEXITY = 0.25


def _inner(a: Array, b: Array) -> Any:
    """Return the real inner product, which stays on the device."""
    return (a.conj() * b).real.sum()


class Transform(NamedTuple):
    """What a prior measures of an image."""

    frame: LinearOperator
    #: The axis of the coefficients that are shrunk together, if any.
    group_axis: int | None
    #: Whether the image's mean is taken out first.
    centred: bool

    def detail(self, image: Array) -> Array:
        """Return the image as the frame sees it."""
        return image - image.mean(axis=self.frame.axes, keepdims=True) if self.centred else image

    def analysis(self, image: Array) -> Array:
        """Return the coefficients of an image's `detail`."""
        with full_precision(image):
            return self.frame.matvec(image.reshape(-1)).reshape(self.frame.dimsd)

    def synthesis(self, c: Array, like: Array) -> Array:
        """Apply the adjoint of `analysis`, to give an image of the shape and type of `like`."""
        with full_precision(c):
            image = self.frame.rmatvec(c.reshape(-1)).reshape(like.shape)
        return (image if like.dtype.kind == "c" else image.real).astype(like.dtype, copy=False)

    def penalty(self, image: Array, weights: Array) -> Any:
        """Return the weighted sum of the moduli of an image's coefficients."""
        return (weights * moduli(self.analysis(self.detail(image)), self.group_axis)).sum()


class Dual(NamedTuple):
    """A dual, and its synthesis. The compiled kernels keep theirs in a `Fused`, which changes."""

    values: Array | Fused | float
    image: Array


class Iterate(NamedTuple):
    """Where the method stands."""

    dual: Dual
    #: The primal iterate is ``y - t * average``, and its extrapolation ``y - t * ahead``.
    average: Array
    ahead: Array
    #: The primal step, over t.
    tau: Any

    @classmethod
    def at(cls, dual: Dual) -> "Iterate":
        """Start from a dual."""
        return cls(dual, dual.image, dual.image, 1.0)


class Problem:
    """The proximal problem of an image. All its arrays are on one device.

    `gain` bounds the norm of the frame, and `steps` is a number or an image.
    """

    def __init__(
        self, transform: Transform, gain: float, weights: Array, image: Array, steps: Any
    ) -> None:
        self.transform, self.weights, self.steps = transform, weights, steps
        self.image, self.y, self._gain = image, transform.detail(image), gain
        if not isinstance(steps, float):
            self._idle = steps.max() == 0
            longest = get_array_module(image).where(self._idle, 1, steps.max())
        else:
            self._idle, longest = steps == 0, steps or 1.0
        self._dual_step = 1 / (gain**2 * longest)

    def zero_dual(self) -> Dual:
        """Return the start that knows nothing."""
        return Dual(0.0, get_array_module(self.y).zeros_like(self.y))

    def beats_zero(self, dual: Dual) -> Any:
        """Tell whether a dual has a better objective than zero has."""
        return _inner(dual.image, self.y - self.steps * dual.image / 2) > 0

    def _ascended(self, dual: Dual, x: Array) -> Dual:
        """Return the dual after ``d = clip(d + F x, w)``."""
        transform, values = self.transform, dual.values
        if isinstance(values, Fused):
            image = -values.step(x, np.zeros((), x.dtype), transform.frame.workers)
        else:
            values = clipped(values + transform.analysis(x), self.weights, transform.group_axis)
            image = transform.synthesis(values, x)
        return Dual(values, transform.detail(image))

    def step(self, iterate: Iterate) -> Iterate:
        """Return the next iterate."""
        dual, average, ahead, tau = iterate
        x = self.y - self.steps * ahead
        if np.ndim(self.steps):
            x = self.transform.detail(x)
        x *= self._dual_step / tau
        dual = self._ascended(dual, x)
        move = dual.image - average
        move *= tau / (1 + tau)
        theta = (1 + 2 * _CONVEXITY * tau) ** -0.5
        average = average + move
        return Iterate(dual, average, average + theta * move, theta * tau)

    def _objective(self, image: Array) -> Any:
        """Return the objective at ``y - t * image``."""
        removed = self.steps * image
        return _inner(removed, image) / 2 + self.transform.penalty(self.y - removed, self.weights)

    def result(self, iterate: Iterate) -> Array:
        """Return the better of the primal iterate and the dual's. The gap bounds both errors."""
        latest, average = iterate.dual.image, iterate.average
        better = self._objective(latest) < self._objective(average)
        return self.image - self.steps * get_array_module(latest).where(better, latest, average)

    def is_solved(self, iterate: Iterate) -> Any:
        """Tell whether the duality gap is within the tolerance, or within rounding."""
        xp, latest = get_array_module(self.y), iterate.dual.image
        x, lag = self.y - self.steps * iterate.average, iterate.average - latest
        slack = self.transform.penalty(x, self.weights) - _inner(x, latest)
        gap = slack + _inner(self.steps * lag, lag) / 2
        # The error e of x has sum(e**2 / t) / 2 <= gap.
        allowed = _TOLERANCE**2 * _inner(self.steps * latest, latest) / 2
        noise = np.finfo(x.dtype).eps * xp.abs(self.y).mean() * self._gain
        rounding = (
            noise * self.weights.sum(dtype=noise.dtype) * math.sqrt(x.size / self.weights.size)
        )
        return (gap <= allowed + rounding) | self._idle


def _repeated(count: int, function: Callable[[Any], Any], state: Any) -> Any:
    for _ in range(count):
        state = function(state)
    return state


def solve(problem: Problem, start: Dual, niter: int | None) -> tuple[Array, Dual, bool]:
    """Return the proximal point, the last dual, and whether the steps were enough.

    A fixed `niter` gives the dual's image, since after a few steps the primal iterate lags.
    """
    iterate = Iterate.at(start)
    if niter is not None:
        dual = _repeated(niter, problem.step, iterate).dual
        return problem.image - problem.steps * dual.image, dual, True
    for _ in range(MAX_STEPS // _STEPS_PER_CHECK):
        iterate = _repeated(_STEPS_PER_CHECK, problem.step, iterate)
        if solved := bool(problem.is_solved(iterate)):
            break
    return problem.result(iterate), iterate.dual, solved


def _solve_traced(
    transform: Transform, gain: float, niter: int | None, weights: Array, image: Array, steps: Any
) -> tuple[Array, Any]:
    """As `solve` from a zero dual, in loops that JAX can compile and differentiate."""
    jax, problem = sys.modules["jax"], Problem(transform, gain, weights, image, steps)

    def repeated(count: int, function: Callable[[Any], Any], state: Any) -> Any:
        return jax.lax.fori_loop(0, count, lambda _, each: function(each), state)

    def some_steps(state: tuple[Iterate, Any]) -> tuple[Iterate, Any]:
        iterate = repeated(_STEPS_PER_CHECK, problem.step, state[0])
        return iterate, problem.is_solved(iterate)

    @jax.checkpoint
    def unless_solved(state: tuple[Iterate, Any]) -> tuple[Iterate, Any]:
        # A while_loop has no reverse-mode derivative.
        return jax.lax.cond(state[1], lambda same: same, some_steps, state)

    zero = problem.zero_dual()
    values = jax.eval_shape(problem.step, Iterate.at(zero)).dual.values
    iterate = Iterate.at(zero._replace(values=jax.numpy.zeros_like(values)))
    if niter is not None:
        return image - steps * repeated(niter, problem.step, iterate).dual.image, True
    iterate, solved = repeated(MAX_STEPS // _STEPS_PER_CHECK, unless_solved, (iterate, False))
    return problem.result(iterate), solved


@cache
def jax_solver() -> Callable[..., tuple[Array, Any]]:
    """Return `_solve_traced`, compiled once for each transform, `niter` and type of image."""
    return sys.modules["jax"].jit(_solve_traced, static_argnums=(0, 1, 2))
