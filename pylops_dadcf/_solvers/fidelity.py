"""The data fidelity, and its proximal step. Every noise model gives a least-squares one:

    f(x) = norm(whiten((data - A x) / deviation))**2 / 2

Data that are invalid, outlying or held out are marginalised: their noise takes its likeliest value.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.linear import conjugate_gradient, filtered
from pylops_dadcf._inverse.vectors import norm, signs, winsorised_rms
from pylops_dadcf._solvers.models import Model, Step
from pylops_dadcf._solvers.whitening import Whitening

#: Conjugate gradients stop when their residual has fallen by this factor.
_TOLERANCE = 0.05
#: Their usual steps are this times the fourth root of the condition number, 1 / rho. Steps that lag
#: far behind the tolerance make ADMM swing, so spare ones may follow. A fit that lags takes
#: the second number times as many.
_PACE, _HASTE = 1.2, 4
#: The share of the last step's offset from which the next starts. In what the operator hardly sees
#: it acts as momentum, which only a convex prior is sure to damp.
_KEPT = 0.95
#: This is added to the preconditioner's spectrum, for other priors and for convex ones. Without it,
#: steps stray into what the operator hardly sees at its borders, and leave spots there.
_DAMPING = 0.05, 0.005


@dataclass(frozen=True)
class Fidelity:
    """Data (channel, *grid), their model and their noise."""

    model: Model
    data: Array
    used: Array
    #: The noise's standard deviation, over its typical one.
    deviation: Array
    whiten: Whitening | None = None
    #: The least and the greatest image, if there are any.
    bounds: tuple[Array, Array] | None = None

    def clipped(self, image: Array) -> Array:
        """Return the nearest image within the bounds."""
        return image if self.bounds is None else np.clip(image, *self.bounds)

    def residual(self, image: Array) -> Array:
        """Return what an image leaves of all the data, used or not."""
        return self.data - self.model.forward(image)

    def _noise(self, residual: Array) -> Array:
        """Return the evened noise that a residual implies, which is expected where not used."""
        noise = residual * self.used
        noise /= self.deviation
        return self.whiten.kriged(noise, ~self.used) if self.whiten else noise

    def whitened(self, residual: Array) -> Array:
        """Return the vector whose squared norm is twice the fidelity."""
        noise = self._noise(residual)
        return self.whiten(noise) if self.whiten else noise

    def misfit(self, residual: Array) -> float:
        """Return the typical noise that a residual stands for."""
        return winsorised_rms(self.whitened(residual)[self.used])

    def prediction_errors(self, residual: Array) -> Array:
        """Return the data less their prediction from the image and the data that are used."""
        return residual - self.deviation * self._noise(residual)

    def pulled_back(self, residual: Array) -> Array:
        """Return minus the gradient at an image that leaves a `residual`."""
        values = self.whitened(residual)
        values = self.whiten(values) * self.used if self.whiten else values
        values /= self.deviation
        return self.model.adjoint(values)

    def normal(self, direction: Array) -> Array:
        """Apply the Hessian."""
        return self.pulled_back(self.model.forward(direction))

    def response(self, like: Array) -> float:
        """Return the norm of the whitened data that a pixel of 1 gives, in an image `like` this."""
        probe = signs(like.size, like.dtype).reshape(like.shape)
        seen = self.used.mean() if self.model.direct else 1.0
        return norm(self.whitened(self.model.forward(probe))) / math.sqrt(seen * like.size)

    @cached_property
    def blindness(self) -> float:
        """From 0, where every pixel is seen, to 1, where a prior has gaps to bridge."""
        return min(1.0, 2 * math.sqrt(1 - self.used.mean())) if self.model.direct else 1.0

    @cached_property
    def shortcut(self) -> Step | None:
        """The model's own, nearly exact step, if it has one for this noise."""
        weights = self.used / self.deviation**2
        return None if self.whiten else self.model.shortcut(self.data, weights)

    def _gram(self, space: tuple[int, ...]) -> Array | None:
        """Return the spectrum of a filter that is close to the Hessian, if there is one."""
        gram = np.ones((), "f4") if self.model.direct else self.model.gram
        if gram is not None and self.whiten:
            gram = gram * self.whiten.power(space) if len(space) == self.data.ndim - 1 else None
        return None if gram is None else gram * float(np.mean(self.deviation**-2))

    def step(
        self, v: Array, rho: float, guess: Array | None, most: int, convex: bool, lags: bool = False
    ) -> tuple[Array, Array | None]:
        """Take a `models.Step`, in at `most` so many conjugate-gradient steps."""
        steps = min(max(2, int(_PACE * _HASTE**lags / math.sqrt(math.sqrt(rho)))), most)
        if self.shortcut:
            return self.shortcut(v, rho, guess, steps)
        # Clipping keeps up the swings that a convex prior alone would damp.
        gram, kept = self._gram(v.shape[1:]), max(_KEPT, convex and not self.bounds)
        # Solving for the offset from v leaves the prior's work alone in the null space.
        offset = np.zeros((), v.dtype) if guess is None else kept * guess
        offset = conjugate_gradient(
            lambda p: self.normal(p) + rho * p,
            self.pulled_back(self.residual(v + offset)) - rho * offset,
            offset,
            steps,
            min(_TOLERANCE, math.sqrt(rho)),
            None if gram is None else partial(filtered, gains=1 / (gram + rho + _DAMPING[convex])),
            spare=min(2 * steps + 2, most - steps),
        )
        return offset, offset
