"""Posing problems: a user's operator, missing pixels, and a known blur."""

import math
from collections.abc import Sequence

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import smooth_fill
from pylops_dadcf._inverse.vectors import contrast, norm, typical
from pylops_dadcf._solvers.candidates import Candidate
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.gaps import for_gaps
from pylops_dadcf._solvers.models import Model, Pixels
from pylops_dadcf._solvers.normalised import Normalised
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.runs import Context
from pylops_dadcf._solvers.survey import is_pictorial, surveyed
from pylops_dadcf._solvers.weighting import Noise, reweighted


def detail(image: Array) -> float:
    """Return an image's contrast, or failing that its size."""
    return contrast(image, range(1, image.ndim)) or typical(image) or 1.0


def _passes_points(model: Model, start: Array) -> bool:
    """Tell whether a point in the image gives little more than one datum."""
    point = np.zeros_like(start)
    point[(0, *(side // 2 for side in start.shape[1:]))] = 1
    response = model.forward(point)
    return float(np.abs(response).max()) > 0.5 * norm(response)


def weighted(problem: Problem, white: bool = False) -> Problem:
    """Give a problem its first weights, and whiten its data unless their noise is `white`."""
    fidelity, noise, start = problem.fidelity, problem.noise, problem.start
    means = np.zeros_like(start) + start.mean(tuple(range(1, start.ndim)), keepdims=True)
    pictorial = (noise.spiky or noise.sigma == math.inf) and is_pictorial(
        smooth_fill(fidelity.data, noise.valid)
    )
    context = problem.context._replace(known=noise.told, spiky=noise.spiky)
    if noise.spiky and not pictorial and _passes_points(fidelity.model, start):
        noise = noise._replace(spiky=False)  # Data that stand out alone may be the scene's points.
    fidelity = reweighted(fidelity, noise, means, first=True)
    if noise.sigma == math.inf:
        fidelity, noise = surveyed(fidelity, noise, pictorial, white)
        fidelity = reweighted(fidelity, noise, means, first=True)
    context = context._replace(response=fidelity.response(start))
    return problem._replace(fidelity=fidelity, noise=noise, context=context)


def unwhitened(problem: Problem) -> Problem:
    """Pose a problem again, once its coloured noise has proved to be the scene's own grain."""
    noise = problem.noise._replace(sigma=math.inf, variance=None)
    fidelity = problem.fidelity._replace(whiten=None)
    return weighted(problem._replace(fidelity=fidelity, noise=noise), white=True)


def with_gaps(
    image: Array,
    noise: Noise,
    candidates: Sequence[Candidate],
    context: Context,
    smooth: bool = True,
) -> Problem:
    """Pose the problem whose data are an image's valid pixels. If `smooth`, fillings compete."""
    fidelity = Fidelity(Pixels(), image * noise.valid, noise.valid.astype(image.dtype))
    start = smooth_fill(fidelity.data, noise.valid)
    blind = min(1.0, 2 * math.sqrt(1 - noise.valid.mean()))
    candidates = for_gaps(candidates, noise.valid, smooth)
    return Problem(
        fidelity, noise, candidates, start, context._replace(contrast=detail(start), blind=blind)
    )


def with_operator(
    posed: Normalised, noise: Noise, candidates: Sequence[Candidate], context: Context, smooth: bool
) -> Problem:
    """Pose a user's problem. An operator that only selects pixels is never applied again."""
    if (kept := posed.kept_pixels()) is not None:
        valid = kept & (posed.adjoint(noise.valid.astype(posed.data.dtype)) > 0.5)
        variance, counts = (
            None
            if each is None
            else np.where(kept, posed.adjoint(np.broadcast_to(each, posed.data.shape)), 1)
            for each in (noise.variance, noise.counts)
        )
        noise = noise._replace(valid=valid, variance=variance, counts=counts)
        return weighted(with_gaps(posed.adjoint(posed.data), noise, candidates, context, smooth))
    model = Model(posed.forward, posed.adjoint, None if posed.measurement.tight else posed.start)
    weights = noise.valid.astype(posed.data.dtype)
    fidelity = Fidelity(model, posed.data, weights, damp=posed.damped if posed.is_led else None)
    problem = weighted(Problem(fidelity, noise, candidates, posed.start, context))
    offset, _ = problem.fidelity.step(posed.shape[1:])(posed.start, 0.05, None, 3)
    return problem._replace(context=problem.context._replace(contrast=detail(posed.start + offset)))
