"""Iteratively reweighted least squares, for the sparse prior.

With D the prior's deviations at the last image, an iteration takes conjugate-gradient steps on

    f(ground + D w) + threshold**2 * norm(w)**2 / 2.

The scaling by D conditions the problem ever better as the points emerge. ADMM has no such gain, and
through a wide blur it needs many times the applications of the operator.

References
----------
Gorodnitsky and Rao, "Sparse signal reconstruction from limited data using FOCUSS", IEEE Trans.
Signal Process. 45, 1997.
"""

import math

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.linear import conjugate_gradient
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf._solvers.candidates import Candidate
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.runs import Context, State
from pylops_dadcf.priors import sparse

#: The penalty's power at the start and at the end of a course. It starts convex, so that early
#: mistakes are not held on to.
_POWERS = 0.9, 0.3
#: The threshold at the start, over the data of a typical point, and at the end, over the strength.
_FIRST, _LAST = 0.2, 3.3
#: A pixel comes alive where the back-projected residual stands this many deviations out.
_BIRTH = 3.0
#: The conjugate-gradient steps in an iteration.
_STEPS = 20
#: The image's move is measured against this share of its size.
_MOVE = 0.2


class Reweighting:
    """A run of the sparse prior on one fidelity."""

    def __init__(
        self, fidelity: Fidelity, candidate: Candidate, context: Context, state: State
    ) -> None:
        self.fidelity, self.candidate, self.context = fidelity, candidate, context
        self.state, self.most_steps = state, _STEPS

    def restart(self, state: State) -> None:
        """Go on from another state."""
        self.state = state

    def refit(self, fidelity: Fidelity) -> None:
        """Go on with another fidelity."""
        self.fidelity = fidelity

    def __call__(self, strength: float, progress: float = 1.0, polish: bool = False) -> float:
        """Do an iteration, and return the image's move."""
        fidelity, response, last = self.fidelity, self.context.response, self.state.image
        points, slope = last - sparse.ground(last), fidelity.descent(last)
        stray = _BIRTH * max(norm(slope) / math.sqrt(slope.size), strength * response)
        stray *= bool(points.any())
        sizes = sparse.heights(points) + np.maximum(sparse.heights(slope) - stray, 0) / response**2
        if not (typical := sparse.typical_height(sizes)):
            return 0.0
        scale = sparse.deviations(sizes, typical, float(np.interp(progress, [0, 1], _POWERS)))
        least = max(_LAST * strength, 1e-4 * typical * response)
        rho = (max(_FIRST * typical * response, least) ** (1 - progress) * least**progress) ** 2
        axes, lift = tuple(range(1, last.ndim)), typical * response / 2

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
        """Do nothing: every iteration ends on the data."""
