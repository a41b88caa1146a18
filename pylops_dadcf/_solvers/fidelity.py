"""The data fidelity, and its proximal step. With A the model, every likelihood gives

    f(x) = norm(whiten((data - A x) / deviation))**2 / 2

Data that are invalid, outlying or held out are marginalised: their noise takes its likeliest value.
"""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.linear import Linear, conjugate_gradient, filtered
from pylops_dadcf._inverse.vectors import winsorised_rms
from pylops_dadcf._solvers.likelihoods import Gaussian
from pylops_dadcf._solvers.models import Step
from pylops_dadcf._solvers.problem import Problem

#: Conjugate gradients stop when their residual has fallen by this factor.
_TOLERANCE = 0.1
#: The share of the last step's offset from which the next starts. In what the operator hardly sees
#: it acts as momentum.
_OFFSET_KEPT = 0.95
#: Convex priors are over-relaxed as well, and would swing with so much.
_CONVEX_OFFSET_KEPT = 0.85
#: This is added to the preconditioner's spectrum. Without it, steps stray into what the operator
#: hardly sees at its borders, and leave spots there.
_DAMPING = 0.05
#: A convex prior removes such spots, and so needs less.
_CONVEX_DAMPING = 0.005


class Fidelity:
    """The negative log-likelihood of the data that a solver has `seen`."""

    def __init__(self, problem: Problem, likelihood: Gaussian, seen: Array) -> None:
        self.problem, self.likelihood, self.seen = problem, likelihood, seen
        self.model, self.used = problem.model, seen & ~likelihood.outliers

    def reweighted(self, residual: Array, sigma: float) -> "Fidelity":
        """Return the fidelity with the weights that its likelihood gives to a residual."""
        if not self.likelihood.adaptive:
            return self
        predicted = self.problem.data - residual
        likelihood = self.likelihood.reweighted(predicted, residual, self.seen, sigma)
        return Fidelity(self.problem, likelihood, self.seen)

    def noise(self, residual: Array) -> Array:
        """Return the evened noise that a residual implies. Where not used, its expected value."""
        noise = residual * self.used
        noise /= self.likelihood.deviation
        whitening = self.likelihood.whitening
        return whitening.kriged(noise, ~self.used) if whitening else noise

    def whitened(self, residual: Array) -> Array:
        """Return the vector whose squared norm is twice the fidelity."""
        whitening = self.likelihood.whitening
        return whitening(self.noise(residual)) if whitening else self.noise(residual)

    def misfit(self, residual: Array) -> float:
        """Return the typical size of a whitened residual."""
        return winsorised_rms(self.whitened(residual)[self.used])

    def descent(self, residual: Array) -> Array:
        """Return minus the gradient at an image that leaves a `residual`."""
        values = self.whitened(residual)
        if whitening := self.likelihood.whitening:
            values = whitening(values) * self.used
        values /= self.likelihood.deviation
        return self.model.adjoint(values)

    def normal(self, direction: Array) -> Array:
        """Apply the Hessian."""
        return self.descent(self.model.forward(direction))

    @cached_property
    def shortcut(self) -> Step | None:
        """The model's own, nearly exact proximal step, if it has one for this noise."""
        if self.likelihood.whitening:
            return None
        return self.model.shortcut(self.problem.data, self.used / self.likelihood.deviation**2)

    def preconditioner(self, space: tuple[int, ...], shift: float) -> Linear | None:
        """Return a filter that is close to the inverse of the Hessian plus `shift`, if any is."""
        gram, whitening = self.model.gram, self.likelihood.whitening
        if gram is None:
            return None
        if whitening:
            if len(space) != self.used.ndim - 1:
                return None
            gram = gram * whitening.power(space)
        weight = float(np.mean(self.likelihood.deviation**-2))
        return partial(filtered, gains=1 / (weight * gram + shift))

    def step(
        self, v: Array, rho: float, guess: Array | None, steps: int, convex: bool
    ) -> tuple[Array, Array | None]:
        """Minimise ``f(x) + rho * norm(x - v)**2 / 2``, in at most so many `steps`.

        Returns x, and the `guess` for the next call. Solving for the offset ``x - v`` leaves the
        prior's work alone in the null space.
        """
        if self.shortcut:
            offset, guess = self.shortcut(v, rho, guess, steps)
            return v + offset, guess
        kept = _CONVEX_OFFSET_KEPT if convex else _OFFSET_KEPT
        offset = np.zeros((), v.dtype) if guess is None else kept * guess
        offset = conjugate_gradient(
            lambda p: self.normal(p) + rho * p,
            self.descent(self.problem.residual(v + offset)) - rho * offset,
            offset,
            steps,
            min(_TOLERANCE, math.sqrt(rho)),
            self.preconditioner(v.shape[1:], rho + (_CONVEX_DAMPING if convex else _DAMPING)),
        )
        return v + offset, offset


class Fit(NamedTuple):
    """An image, and what it leaves of all the data, seen or not."""

    fidelity: Fidelity
    image: Array
    residual: Array

    def errors(self) -> Array:
        """Return the errors in predicting the data, which under coloured noise includes theirs."""
        return self.residual - self.fidelity.likelihood.deviation * self.fidelity.noise(
            self.residual
        )

    def misfit(self) -> float:
        """Return the typical size of the whitened residual, on the data that are used."""
        return self.fidelity.misfit(self.residual)
