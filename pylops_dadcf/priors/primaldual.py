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
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pylops import LinearOperator
from pylops.utils.backend import get_array_module

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import real_inner
from pylops_dadcf._kernels.rules import DUAL
from pylops_dadcf.operators._devices import is_jax, repeated, repeated_until
from pylops_dadcf.operators._foreign import analysed, synthesised
from pylops_dadcf.operators._fused import FusedPass
from pylops_dadcf.operators._penalty import clipped
from pylops_dadcf.priors.analysis import Penalty

#: The duality gap must prove that the error is under this share of what the prox removes. The
#: true error is usually far less.
_TOLERANCE = 0.015
MAX_STEPS = 5000
#: The gap costs about as much as a step, so it is computed once in this many.
_STEPS_PER_CHECK = 10
#: The strong convexity that the method assumes. Up to 1 is valid, and less was faster.
_CONVEXITY = 0.25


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

    def __init__(self, penalty: Penalty, gain: float, image: Array, steps: Any) -> None:
        self.penalty, self.weights, self.steps = penalty, penalty.weights_for(image), steps
        self.image, self.y, self._gain = image, penalty.detail(image), gain
        if isinstance(steps, float):
            self._idle, longest = steps == 0, steps or 1.0
        else:  # An `if` would wait for the device.
            self._idle = steps.max() == 0
            longest = get_array_module(image).where(self._idle, 1, steps.max())
        self._dual_step = 1 / (gain**2 * longest)

    def cold_start(self) -> Iterate:
        """Return the iterate of a zero dual."""
        xp, fused = get_array_module(self.y), self.penalty.fused(DUAL, self.y)
        return Iterate.at(Dual(fused or xp.zeros((), self.y.dtype), xp.zeros_like(self.y)))

    def beats_zero(self, dual: Dual) -> Any:
        """Tell whether a dual has a better objective than zero has."""
        return real_inner(dual.image, self.y - self.steps * dual.image / 2) > 0

    def _ascended(self, dual: Dual, at: Array, tau: Any) -> Dual:
        """Return the dual after a projected gradient step at the image ``y - t * at``."""
        penalty, values, x = self.penalty, dual.values, self.y - self.steps * at
        x *= self._dual_step / tau
        if isinstance(values, FusedPass):
            return Dual(values, -values(x, 1.0))
        c = analysed(penalty.frame, penalty.detail(x))
        values = clipped(values + c, self.weights, penalty.group_axis)
        return Dual(values, penalty.detail(synthesised(penalty.frame, values, x)))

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
        """Return ``y - t * image``, with the mean that `Penalty.detail` took out."""
        return self.image - self.steps * image

    def is_solved(self, iterate: Iterate) -> Any:
        """Tell whether the duality gap is within the tolerance, or within rounding."""
        xp, latest = get_array_module(self.y), iterate.dual.image
        x, lag = self.y - self.steps * iterate.average, iterate.average - latest
        slack = self.penalty(x) - real_inner(x, latest)
        gap = slack + real_inner(self.steps * lag, lag) / 2
        # The error e of x has sum(e**2 / t) / 2 <= gap.
        allowed = _TOLERANCE**2 * real_inner(self.steps * latest, latest) / 2
        rounding = np.finfo(x.dtype).eps * xp.abs(self.y).mean()
        in_coefficients = rounding * self._gain * math.sqrt(x.size / self.weights.size)
        allowed += in_coefficients * self.weights.sum(dtype=rounding.dtype)
        return (gap <= allowed) | self._idle

    def solve(self, start: Iterate, niter: int | None) -> tuple[Array, Iterate, Any]:
        """Return the proximal point, the last iterate, and whether the steps were enough.

        A fixed `niter` gives the dual's image, since after a few steps the primal iterate lags.
        """
        if niter is None and not is_jax(self.y) and self.is_solved(start):
            return self.point(start.average), start, True  # The same image gives the same point.
        # A first step without averaging is exact for an orthonormal transform.
        iterate = Iterate.at(self._ascended(start.dual, start.dual.image, 1.0))
        if niter is not None:
            iterate = repeated(niter - 1, self.step, iterate, self.y)
            return self.point(iterate.dual.image), iterate, True
        some_steps = partial(repeated, _STEPS_PER_CHECK, self.step, like=self.y)
        checks = MAX_STEPS // _STEPS_PER_CHECK
        iterate, solved = repeated_until(self.is_solved, checks, some_steps, iterate, self.y)
        return self.point(iterate.average), iterate, solved


def jax_solver(frame: LinearOperator) -> Callable[..., tuple[Array, Any]]:
    """Return `Problem.solve` from a cold start, under ``jax.jit``. It does not keep `frame` alive.

    The frame's arrays become constants of the compiled program.
    """
    reference = weakref.ref(frame)

    def solve(axis: Any, gain: float, niter: Any, weights: Array, centred: Any, *point: Any) -> Any:
        problem = Problem(Penalty(reference(), axis, weights, centred, False, {}), gain, *point)
        result, _, solved = problem.solve(problem.cold_start(), niter)
        return result, solved

    return sys.modules["jax"].jit(solve, static_argnums=(0, 1, 2))
