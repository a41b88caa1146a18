"""Iteratively reweighted least squares, for the sparse prior.

With D the prior's deviations at the last image, an iteration takes conjugate-gradient steps on

    f(ground + D w) + threshold**2 * norm(w)**2 / 2.

The scaling by D conditions the problem ever better as the points emerge. ADMM has no such gain, and
through a wide blur it needs many times the applications of the operator.

The threshold never falls far under the residual's size, so it waits for a fit that lags.

References
----------
Gorodnitsky and Rao, "Sparse signal reconstruction from limited data using FOCUSS", IEEE Trans.
Signal Process. 45, 1997.
"""

import math
from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.linear import conjugate_gradient
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.schedule import Stage
from pylops_dadcf.priors import sparse

#: The penalty's power at the start and at the end of a schedule. It starts nearly convex, so that
#: early mistakes are not held on to.
_POWERS = 0.9, 0.3
#: The threshold at the start and at the least, over the data of a typical point; and at the end,
#: over the strength.
_FIRST, _LEAST, _LAST = 0.2, 1e-4, 3.3
#: A pixel comes alive from this many deviations on.
_BIRTH = 3.0
#: The share of a first image's pixels that are taken for ground.
_DROPPED = 0.85
_TOLERANCE = 0.01


class Reweighting(NamedTuple):
    """The state of the sparse prior's iteration."""

    image: Array
    #: The norm of the data that a pixel of 1 gives, once it is known.
    response: float = 0.0

    @classmethod
    def begin(cls, image: Array) -> "Reweighting":
        """Start from the points of an image, so that nothing is owed to a prior that made it."""
        points = image - sparse.ground(image)
        sizes = sparse.heights(points)
        return cls(image - points * (sizes < np.quantile(sizes, _DROPPED)))

    def step(self, fidelity: Fidelity, stage: Stage) -> "Reweighting":
        """Do an iteration."""
        response, residual = (
            self.response or fidelity.response(self.image),
            fidelity.residual(self.image),
        )
        strength = max(stage.strength, fidelity.misfit(residual) / 2)
        points, slope = self.image - sparse.ground(self.image), fidelity.pulled_back(residual)
        stray = _BIRTH * max(norm(slope) / math.sqrt(slope.size), strength * response)
        stray *= bool(points.any())
        sizes = sparse.heights(points) + np.maximum(sparse.heights(slope) - stray, 0) / response**2
        if not (usual := sparse.typical_height(sizes)):
            return Reweighting(self.image, response)
        scale = sparse.deviations(sizes, usual, float(np.interp(stage.progress, [0, 1], _POWERS)))
        least = max(_LAST * strength, _LEAST * usual * response)
        first = max(_FIRST * usual * response, least)
        rho = (first ** (1 - stage.progress) * least**stage.progress) ** 2
        axes, lift = tuple(range(1, points.ndim)), usual * response / 2

        def scaled(w: Array) -> Array:  # The mean of w moves the ground.
            return scale * w + lift * w.mean(axes, keepdims=True)

        change = conjugate_gradient(
            lambda w: scaled(fidelity.normal(scaled(w))) + rho * w,
            scaled(slope) - rho * points / scale,
            np.zeros_like(points),
            stage.steps,
            _TOLERANCE,
        )
        return Reweighting(fidelity.clipped(self.image + scaled(change)), response)
