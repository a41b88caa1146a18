"""The proximal point of an analysis prior, by the accelerated method of Chambolle and Pock.

With t the step of each pixel, F the transform and w the weights, the problem is to minimise
``sum((x - y)**2 / t) / 2 + sum(w * abs(F x))``. Its solution is ``x = y - t * F.H d`` for a dual d
with ``abs(d) <= w``. The bounds on d do not depend on t, so one call's dual can start the next,
whatever its step. Each iterate x is stored as the image v with ``x = y - t * v``.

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
from pylops_dadcf.operators._fused import FusedPass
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
    """A dual, and its synthesis. The compiled kernels keep theirs in a pass, which changes."""

    values: Array | FusedPass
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
        """Return the iterate that belongs to a dual."""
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
        if isinstance(steps, float):
            self._idle, longest = steps == 0, steps or 1.0
        else:  # An `if` would wait for the device.
            self._idle = steps.max() == 0
            longest = get_array_module(image).where(self._idle, 1, steps.max())
        self._dual_step = 1 / (gain**2 * longest)

    def zero_dual(self) -> Dual:
        """Return the dual of a cold start."""
        xp = get_array_module(self.y)
        return Dual(xp.zeros((), self.y.dtype), xp.zeros_like(self.y))

    def beats_zero(self, dual: Dual) -> Any:
        """Tell whether a dual has a better objective than zero has."""
        return _inner(dual.image, self.y - self.steps * dual.image / 2) > 0

    def _ascended(self, dual: Dual, at: Array, tau: Any) -> Dual:
        """Return the dual after a projected gradient step at the image ``y - t * at``."""
        transform, values, x = self.transform, dual.values, self.y - self.steps * at
        if np.ndim(self.steps):
            x = transform.detail(x)
        x *= self._dual_step / tau
        if isinstance(values, FusedPass):
            image = -values(x, 1.0)
        else:
            values = clipped(values + transform.analysis(x), self.weights, transform.group_axis)
            image = transform.synthesis(values, x)
        return Dual(values, transform.detail(image))

    def first_step(self, start: Dual) -> Iterate:
        """Take a step without averaging, which is exact for an orthonormal transform."""
        return Iterate.at(self._ascended(start, start.image, 1.0))

    def step(self, iterate: Iterate) -> Iterate:
        """Return the next iterate."""
        dual, average, ahead, tau = iterate
        dual = self._ascended(dual, ahead, tau)
        move = dual.image - average
        move *= tau / (1 + tau)
        theta = (1 + 2 * _CONVEXITY * tau) ** -0.5
        average = average + move
        return Iterate(dual, average, average + theta * move, theta * tau)

    def point(self, image: Array) -> Array:
        """Return ``y - t * image``, with the mean that `Transform.detail` took out."""
        return self.image - self.steps * image

    def is_solved(self, iterate: Iterate) -> Any:
        """Tell whether the duality gap is within the tolerance, or within rounding."""
        xp, latest = get_array_module(self.y), iterate.dual.image
        x, lag = self.y - self.steps * iterate.average, iterate.average - latest
        slack = self.transform.penalty(x, self.weights) - _inner(x, latest)
        gap = slack + _inner(self.steps * lag, lag) / 2
        # The error e of x has sum(e**2 / t) / 2 <= gap.
        allowed = _TOLERANCE**2 * _inner(self.steps * latest, latest) / 2
        rounding = np.finfo(x.dtype).eps * xp.abs(self.y).mean()
        in_coefficients = rounding * self._gain * math.sqrt(x.size / self.weights.size)
        allowed += in_coefficients * self.weights.sum(dtype=rounding.dtype)
        return (gap <= allowed) | self._idle


def _repeated(count: int, function: Callable[[Any], Any], state: Any) -> Any:
    for _ in range(count):
        state = function(state)
    return state


def solve(problem: Problem, start: Iterate, niter: int | None) -> tuple[Array, Iterate, bool]:
    """Return the proximal point, the last iterate, and whether the steps were enough.

    A fixed `niter` gives the dual's image, since after a few steps the primal iterate lags.
    """
    if niter is not None:
        iterate = _repeated(niter - 1, problem.step, problem.first_step(start.dual))
        return problem.point(iterate.dual.image), iterate, True
    if problem.is_solved(start):  # So the same image gives the same point twice.
        return problem.point(start.average), start, True
    iterate = problem.first_step(start.dual)
    for _ in range(MAX_STEPS // _STEPS_PER_CHECK):
        iterate = _repeated(_STEPS_PER_CHECK, problem.step, iterate)
        if solved := bool(problem.is_solved(iterate)):
            break
    return problem.point(iterate.average), iterate, solved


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

    iterate = problem.first_step(problem.zero_dual())
    if niter is not None:
        return problem.point(repeated(niter - 1, problem.step, iterate).dual.image), True
    iterate, solved = repeated(MAX_STEPS // _STEPS_PER_CHECK, unless_solved, (iterate, False))
    return problem.point(iterate.average), solved


@cache
def jax_solver() -> Callable[..., tuple[Array, Any]]:
    """Return `_solve_traced`, compiled once for each transform, `niter` and type of image."""
    return sys.modules["jax"].jit(_solve_traced, static_argnums=(0, 1, 2))
