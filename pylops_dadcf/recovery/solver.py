"""PyProximal's PrimalDual with over-relaxation, and a measure of each step."""

from typing import Any

import numpy as np
from pyproximal.optimization.cls_primaldual import PrimalDual

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf.recovery.problem import RecoveryProblem

State = tuple[Array, Array, Array]


class RelaxedPrimalDual(PrimalDual):
    """Go `relaxation` times as far as ``PrimalDual.step`` does, which converges below 2.

    The solver's own ``tol`` is of no use here: it watches an objective in which indicators count
    as one when they are met. Callers stop on `moves` instead.
    """

    def __init__(self, problem: RecoveryProblem, relaxation: float) -> None:
        super().__init__()
        self.problem, self.relaxation = problem, relaxation
        #: The length of the last unrelaxed step in x, over tau, and in y.
        self.moves = (0.0, 0.0)

    def begin(self) -> State:
        """Set the solver up, with zero duals."""
        p = self.problem
        state = self.setup(p.proxf, p.proxg, p.A, p.x0, 1.0, 1.0, gfirst=False)
        self._set_steps(p.tau)
        return state

    def _set_steps(self, tau: float) -> None:
        # `setup` would round them to float32.
        self.tau: Any = np.asarray(tau)
        self.mu: Any = np.asarray(self.problem.mu * (self.problem.tau / tau))

    def rebalance(self, x: Array, tau: float) -> None:
        """Change tau, and mu so as to keep their product."""
        self._set_steps(tau)

    def step(self, x: Array, xhat: Array, y: Array, show: bool = False) -> State:
        new_x, xhat, new_y = super().step(x, xhat, y, show)
        primal, dual = new_x - x, new_y - y
        self.moves = norm(primal) / self.tau.item(), norm(dual)
        return x + self.relaxation * primal, xhat, y + self.relaxation * dual

    def distance(self, y: Array, other: Array) -> float:
        """Return the distance between two dual states."""
        return norm(y - other)

    def estimate(self, x: Array, xhat: Array) -> Array:
        """Return the last unrelaxed iterate, clipped to the bounds."""
        image = x - xhat
        image *= (self.relaxation - 1) / (2 - self.relaxation)
        image += x
        return np.clip(image, *self.problem.bounds, out=image)
