"""Iteratively reweighted least squares, for the sparse prior.

With D the prior's deviations at the last image, an iteration takes conjugate-gradient steps on

    f(ground + D w) + threshold**2 * norm(w)**2 / 2.

The scaling by D conditions the problem ever better as the points emerge. ADMM has no such gain, and
through a wide blur it needs many times the applications of the operator.

Spikes in the data have the same prior, so whichever explains a datum more sparsely takes it. The
threshold never falls under the residual's size, so it waits for a fit that lags.

References
----------
Gorodnitsky and Rao, "Sparse signal reconstruction from limited data using FOCUSS", IEEE Trans.
Signal Process. 45, 1997.
"""

import math

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.linear import conjugate_gradient
from pylops_dadcf._inverse.vectors import norm, typical
from pylops_dadcf._solvers.candidates import Candidate
from pylops_dadcf._solvers.fidelity import Fidelity, Whitening
from pylops_dadcf._solvers.runs import Context, State
from pylops_dadcf.priors import sparse

#: The penalty's power at the start and at the end of a course. It starts convex, so that early
#: mistakes are not held on to.
_POWERS = 0.9, 0.3
#: The threshold at the start, over the data of a typical point, and at the end, over the strength.
_FIRST, _LAST = 0.2, 3.3
#: A pixel comes alive, or a datum counts as a spike, from this many deviations on.
_BIRTH = 3.0
#: The conjugate-gradient steps in an iteration.
_STEPS = 20
#: The image's move is measured against this share of its size.
_MOVE = 0.2
#: A pixel is a point from this share of the typical height on. Its place and height take about this
#: many nats to describe, and points are few while there are under this many to a datum.
_POINT, _COST, _FEW = 0.05, 5.0, 0.08
#: The iterations that refit points to further data. Two minima are equally good within the factor.
_REFITS, _ALIKE = 2, 1.1
#: Where such minima differ by this share, the data do not place the points. This many iterations at
#: the first power then spread each over its likely places.
_AMBIGUOUS, _HEDGING = 0.2, 6


def _share(image: Array, count: int) -> float:
    """Return how many points there are to each of `count` data."""
    sizes = sparse.heights(image - sparse.ground(image))
    return np.count_nonzero(sizes > _POINT * sparse.typical_height(sizes)) * len(image) / count


def description_error(image: Array, misfit: float, count: int, whiten: Whitening | None) -> float:
    """Return the error of prediction that describes `count` data as briefly as few points do.

    Held-out data are unfair to points. Neighbours tell nothing of a point that only they see, and
    other priors predict their noise if it is coloured. The minimum description length is fair.
    """
    share = _share(image, count)
    colour = 1.0 if whiten is None else math.exp(-float(np.log(whiten.gains).mean()))
    return misfit * colour * math.exp(_COST * share) if 0 < share < _FEW else math.inf


class Reweighting:
    """A run of the sparse prior on one fidelity."""

    def __init__(
        self, fidelity: Fidelity, candidate: Candidate, context: Context, state: State
    ) -> None:
        self.fidelity, self.candidate, self.context = fidelity, candidate, context
        self.state, self.most_steps, self._power = state, _STEPS, _POWERS[1]

    def restart(self, state: State) -> None:
        """Go on from another state."""
        self.state = state

    def refit(self, fidelity: Fidelity) -> None:
        """Go on with another fidelity."""
        self.fidelity = fidelity

    def __call__(self, strength: float, progress: float = 1.0, polish: bool = False) -> float:
        """Do an iteration, and return the image's move."""
        fidelity, response, last = self.fidelity, self.context.response, self.state.image
        residual = fidelity.data - fidelity.model.forward(last)
        errors = np.abs(fidelity.whitened(residual)) * np.sqrt(fidelity.weights)
        noise = typical(errors[fidelity.weights > 0])
        strength = max(strength * self.context.known, noise)
        points, slope = last - sparse.ground(last), fidelity.pulled_back(residual)
        stray = _BIRTH * max(norm(slope) / math.sqrt(slope.size), strength * response)
        stray *= bool(points.any())
        sizes = sparse.heights(points) + np.maximum(sparse.heights(slope) - stray, 0) / response**2
        if not (usual := sparse.typical_height(sizes)):
            return 0.0
        power = float(np.interp(progress, [0, 1], [_POWERS[0], self._power]))
        scale = sparse.deviations(sizes, usual, power)
        least = max(_LAST * strength, 1e-4 * usual * response)
        rho = (max(_FIRST * usual * response, least) ** (1 - progress) * least**progress) ** 2
        if self.context.spiky and not fidelity.model.direct:
            excess = np.maximum(errors - _BIRTH * max(noise, strength), 0) / response
            spread = (response * sparse.deviations(excess, usual, power)) ** 2 * (excess > 0)
            fidelity = fidelity._replace(weights=fidelity.weights * (rho / (rho + spread)))
            slope = fidelity.pulled_back(residual)
        axes, lift = tuple(range(1, last.ndim)), usual * response / 2

        def scaled(w: Array) -> Array:  # The mean of w moves the ground.
            return scale * w + lift * w.mean(axes, keepdims=True)

        change = conjugate_gradient(
            lambda w: scaled(fidelity.normal(scaled(w))) + rho * w,
            scaled(slope) - rho * points / scale,
            np.zeros_like(last),
            min(self.most_steps, _STEPS),
            1e-3,
        )
        image, bounds = last + scaled(change), self.context.bounds
        self.state = State(image if bounds is None else np.clip(image, *bounds))
        self.context.tick()
        return norm(self.state.image - last) / (_MOVE * norm(points) or 1.0)

    def finish(self, strength: float) -> None:
        """Refit the points that validation found too. Keep the better minimum, or else both."""
        if self.context.found is None:
            return
        images, fidelity = [self.state.image], self.fidelity
        self.state = State(self.context.found)
        for _ in range(_REFITS):
            self(strength)
        images.append(self.state.image)
        used = fidelity.weights > 0
        own, other = (
            typical(fidelity.errors(each)[used]) * math.exp(_COST * _share(each, used.sum()))
            for each in images
        )
        alike = max(own, other) <= _ALIKE * min(own, other)
        self.state = State(np.mean(images, axis=0) if alike else images[bool(other < own)])
        points = self.state.image - sparse.ground(self.state.image)
        if alike and norm(images[0] - images[1]) > _AMBIGUOUS * norm(points):
            self._power = _POWERS[0]
            for _ in range(_HEDGING):
                self(strength)
