"""Orthogonal approximate message passing, for random orthonormal rows such as noiselets.

With p the rate, r = y - Op x and an error in x that is independent of Op, the image
u = x + Op^T r / p is the truth plus white noise of variance mean(r^2) (1 / p - 1) + sigma^2.
Denoising u and taking away the part that merely follows u (the divergence) leaves a better x
whose error is independent again.

References
----------
Ma and Ping, "Orthogonal AMP", IEEE Access 5, 2017. Ramani, Blu and Unser, "Monte-Carlo SURE", IEEE
Trans. Image Process. 17, 2008, for the divergence.
"""

import math
from collections.abc import Iterator

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import inner, norm, signs, typical
from pylops_dadcf._solvers.normalised import Normalised
from pylops_dadcf._solvers.problem import Choice, Member, Problem
from pylops_dadcf.noise.white import white_noise
from pylops_dadcf.priors import Prior
from pylops_dadcf.priors.sparse import ground

#: The usual iterations, and the most. The last one uses the slower denoiser.
_USUAL, _MOST = 9, 60
#: Iterations go on while each leaves less than this share of the residual's power.
_FALLING = 0.87
#: The size of the divergence's probe, and the denoiser's sigma, over the noise in u.
_NUDGE, _LEVEL = 0.2, 1.05
#: Pixels are peaks where they lie this many typical deviations from the median.
_PEAK = 4


def scrambles(posed: Normalised) -> bool:
    """Tell whether the back-projection of a smooth bump is that bump plus white noise.

    A mask of pixels keeps the error near the bump, and a mask of frequencies keeps it smooth.
    """
    measurement, axes = posed.measurement, range(1, len(posed.shape))
    rate = measurement.rank / measurement.shape[1]
    if not measurement.tight or measurement.unexplained or rate > 0.99:
        return False
    bump = np.ones(posed.shape, measurement.dtype)
    for axis in axes:
        place = (np.arange(bump.shape[axis]) + 0.5) / bump.shape[axis]
        profile = np.sin(np.pi * np.clip(2 * place - 0.4, 0, 1)) ** 2
        bump *= np.expand_dims(profile, [k for k in range(bump.ndim) if k != axis])
    error = posed.adjoint(posed.forward(bump)) / rate - bump
    energy = norm(error) ** 2
    steps = sum(norm(np.diff(error, axis=axis)) ** 2 for axis in axes)
    return norm(error[bump < 1e-9]) ** 2 > 0.4 * energy and steps > len(axes) * energy


def _divergence_free(problem: Problem, prior: Prior, u: Array, level: float, probe: Array) -> Array:
    # A star would keep every block that holds it from being shrunk, so its peak is set aside.
    middle = ground(u)
    reach = _PEAK * typical(u - middle)
    body = np.clip(u, middle - reach, middle + reach)
    clean, nudged = (
        prior(v, _LEVEL * level) + (u - body) for v in (body, body + _NUDGE * level * probe)
    )
    if problem.context.bounds is not None:
        bounds = [each - problem.start for each in problem.context.bounds]
        clean, nudged = np.clip(clean, *bounds), np.clip(nudged, *bounds)
    return clean - inner(nudged - clean, probe) / (_NUDGE * level * u.size) * u


def pass_messages(
    problem: Problem, rank: float, niter: int | None
) -> Iterator[tuple[Array, Choice]]:
    """Yield the best image so far after each iteration, and how well the data are predicted.

    The weights must be 0 or 1. The error in x is independent of Op, so the residual is as good as
    one of held-out data.
    """
    frames, told = problem.candidates[0], problem.noise.told
    weights, known = problem.fidelity.weights, problem.fidelity.descent(problem.start)
    rank *= float(weights.mean())
    rate, probe = rank / known.size, signs(known.size, known.dtype, seed=1).reshape(known.shape)
    x, lifted, quick = np.zeros_like(known), known, frames.make()
    power = before = whole = inner(known, known) / rank
    best, least, found = known, math.inf, 0.0
    for done in range(niter or _MOST):
        last = done + 1 == niter if niter else done + 1 >= _USUAL and power >= _FALLING * before
        before = power
        u, aliasing = x + lifted / rate, power * (1 / rate - 1)
        if told:
            noise = problem.noise.sigma**2
        else:
            noise = min(
                max(float(np.mean([white_noise(each) ** 2 for each in u])) - aliasing, 0.0), power
            )
        level = math.sqrt(aliasing + noise)
        if level > 100 * np.finfo(u.dtype).eps:
            del x, lifted
            prior = (last and frames.polish) or quick
            x = _divergence_free(problem, prior, u, level, probe)
            lifted = problem.fidelity.normal(x)
            scale = inner(lifted, known) / (inner(lifted, lifted) or 1.0)
            x, lifted = scale * x, known - scale * lifted
            power = inner(lifted, lifted) / rank
        if power < least:  # On small images an iteration can go astray, and the residual shows it.
            least, found = power, noise
            best = x + (1 - noise / power if power > noise else 0.0) * lifted
        error, sigma = math.sqrt(least), math.sqrt(found)
        members, flat = [Member(frames.name, 1.0, sigma)], math.sqrt(whole)
        problem.context.tick()
        yield (
            problem.start + best,
            Choice(members, problem.context.contrast, sigma, error, error, flat, rank),
        )
        if last:
            return
