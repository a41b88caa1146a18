"""Iteratively reweighted least squares, for sparse pixels."""

import math
from collections.abc import Iterator

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.linear import conjugate_gradient
from pylops_dadcf._inverse.vectors import norm, signs
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.schedule import Schedule, Stage
from pylops_dadcf.priors import sparse

#: The penalty's power at the start and at the end of a schedule. It starts nearly convex, so that
#: early mistakes are not held on to.
_POWERS = 0.9, 0.3
#: The first threshold, over the data that a typical point gives.
_FIRST_THRESHOLD = 0.2
#: The least threshold, in the same unit.
_LEAST_THRESHOLD = 1e-4
#: The last threshold, over the strength.
_LAST_THRESHOLD = 3.3
#: A pixel becomes a point where the gradient is this many times its typical size.
_BIRTH = 3.0
#: The share of a first image's pixels that are taken for ground.
_GROUND = 0.85
#: Conjugate gradients stop when their residual has fallen by this factor.
_TOLERANCE = 0.01


def _response(fidelity: Fidelity, image: Array) -> float:
    """Return the norm of the whitened data that a pixel of 1 gives."""
    probe = signs(image.size, image.dtype).reshape(image.shape)
    seen = fidelity.model.share_seen(fidelity.used) * image.size
    return norm(fidelity.whitened(fidelity.model.forward(probe))) / math.sqrt(seen)


def _step(
    fidelity: Fidelity,
    image: Array,
    residual: Array,
    strength: float,
    response: float,
    stage: Stage,
) -> Array:
    """Return the image after one reweighting."""
    strength = max(strength, fidelity.misfit(residual) / 2)
    points, descent = image - sparse.ground(image), fidelity.descent(residual)
    birth = 0.0
    if points.any():
        birth = _BIRTH * max(norm(descent) / math.sqrt(descent.size), strength * response)
    sizes = sparse.heights(points) + np.maximum(sparse.heights(descent) - birth, 0) / response**2
    typical = sparse.typical_height(sizes)
    if not typical:
        return image
    scale = sparse.deviations(sizes, typical, float(np.interp(stage.progress, [0, 1], _POWERS)))
    last = max(_LAST_THRESHOLD * strength, _LEAST_THRESHOLD * typical * response)
    first = max(_FIRST_THRESHOLD * typical * response, last)
    threshold = first ** (1 - stage.progress) * last**stage.progress
    axes, lift = tuple(range(1, image.ndim)), typical * response / 2

    def scaled(w: Array) -> Array:  # The mean of w moves the ground.
        return scale * w + lift * w.mean(axes, keepdims=True)

    change = conjugate_gradient(
        lambda w: scaled(fidelity.normal(scaled(w))) + threshold**2 * w,
        scaled(descent) - threshold**2 * points / scale,
        np.zeros_like(points),
        stage.steps,
        _TOLERANCE,
    )
    return fidelity.problem.clipped(image + scaled(change))


def reweighted_least_squares(
    fidelity: Fidelity, image: Array, strength: float, schedule: Schedule
) -> Iterator[Array]:
    """Yield the iterates for the penalty ``sum(abs(x - ground)**p)``, with p under 1.

    With f the data fidelity and ``D = abs(x - ground)**(1 - p / 2)`` at the last image, an
    iteration takes conjugate-gradient steps on::

        f(ground + D w) + threshold**2 * norm(w)**2 / 2

    The scaling by D conditions the problem ever better as the points emerge, which ADMM cannot do.
    The threshold falls to ``3.3 * max(strength, misfit / 2)``, so it waits for the fit.

    References
    ----------
    Gorodnitsky and Rao, "Sparse signal reconstruction from limited data using FOCUSS", IEEE Trans.
    Signal Process. 45, 1997.
    """
    points = image - sparse.ground(image)
    sizes = sparse.heights(points)
    image = image - points * (sizes < np.quantile(sizes, _GROUND))
    del points, sizes
    response = _response(fidelity, image)
    for stage in schedule:
        residual = fidelity.problem.residual(image)
        fidelity = fidelity.reweighted(residual, strength)
        image = _step(fidelity, image, residual, strength, response, stage)
        yield image
