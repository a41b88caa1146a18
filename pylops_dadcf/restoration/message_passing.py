"""Orthogonal approximate message passing, for random orthonormal rows such as noiselets.

With p the rate, r = y - Op x and an error in x that is independent of Op, the image
u = x + Op^T r / p is the truth plus white noise of variance mean(r^2) (1 / p - 1) + sigma^2.
Denoising u and taking away the part that merely follows u (the divergence) leaves a better x
whose error is independent again.
"""

import math
from collections.abc import Iterator

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import inner, norm, signs
from pylops_dadcf.noise.white import aliasing_variance
from pylops_dadcf.restoration import recipes
from pylops_dadcf.restoration.choice import Choice
from pylops_dadcf.restoration.posing import Posed
from pylops_dadcf.restoration.priors import BlockShrinkage, Prior, Settings, suited

#: The usual rounds, how many of the last use the slower denoiser, and the most rounds.
_ROUNDS, _POLISHING, _MOST = 10, 4, 60
#: Rounds go on while each leaves less than this share of the residual's power.
_FALLING = 0.8
#: The size of the divergence's probe, and the denoiser's level, over the noise in u.
_NUDGE, _LEVEL = 0.2, 1.05


def scrambles(posed: Posed) -> bool:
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


def _divergence_free(prior: Prior, u: Array, level: float, probe: Array) -> Array:
    clean, nudged = (prior(v, _LEVEL * level) for v in (u, u + _NUDGE * level * probe))
    return clean - inner(nudged - clean, probe) / (_NUDGE * level * u.size) * u


def pass_messages(
    posed: Posed, settings: Settings, sigma: float | None, rounds: int | None
) -> Iterator[tuple[Array, Choice]]:
    """Yield the best image so far after each round, and how well the data are predicted.

    The error in x is independent of Op, so the residual is that of unseen measurements.
    """
    rank, known = posed.measurement.rank, posed.adjoint(posed.left)
    rate, probe = rank / known.size, signs(known.size, known.dtype, seed=1).reshape(known.shape)
    parts = 1 + posed.measurement.complex_image
    x, lifted = np.zeros_like(known), known
    power = whole = inner(known, known) / rank
    best, least, found = known, math.inf, 0.0
    for done in range(rounds or _MOST):
        left, before = (rounds or _ROUNDS) - done, power
        prior = suited(
            BlockShrinkage(settings, recipes.QUICK if left > _POLISHING else recipes.POLISH, parts),
            parts,
        )
        u, aliasing = x + lifted / rate, power * (1 / rate - 1)
        if sigma is None:
            noise = min(max(aliasing_variance(u) - aliasing, 0.0), power)
        else:
            noise = sigma**2
        level = math.sqrt(aliasing + noise)
        if level > 100 * np.finfo(u.dtype).eps:
            del x, lifted
            x = _divergence_free(prior, u, level, probe)
            lifted = posed.adjoint(posed.forward(x))
            scale = inner(lifted, known) / (inner(lifted, lifted) or 1.0)
            x, lifted = scale * x, known - scale * lifted
            power = inner(lifted, lifted) / rank
        if power < least:  # On small images a round can go astray, and the residual shows it.
            least, found = power, noise
            best = x + (1 - noise / power if power > noise else 0.0) * lifted
        error = math.sqrt(least)
        yield posed.start + best, Choice([], math.sqrt(found), error, error, math.sqrt(whole), rank)
        if rounds is None and left <= 1 and power >= _FALLING * before:
            return
