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
from pylops_dadcf._inverse.measurement import Measurement
from pylops_dadcf._inverse.vectors import inner, norm, signs
from pylops_dadcf.noise.white import white_noise
from pylops_dadcf.restoration import shrinkage
from pylops_dadcf.restoration.forms import Layout
from pylops_dadcf.restoration.priors import BlockShrinkage, Settings

#: Rounds in all, and how many of the last use the slower denoiser.
ROUNDS, _POLISHING = 10, 4
#: The size of the divergence's probe, and the denoiser's level, over the noise in u.
_NUDGE, _LEVEL = 0.2, 1.05


def scrambles(measurement: Measurement, layout: Layout) -> bool:
    """Tell whether the back-projection of a smooth bump is that bump plus white noise.

    A mask of pixels keeps the error near the bump, and a mask of frequencies keeps it smooth.
    """
    rate, dims = measurement.rank / measurement.shape[1], layout.dims
    if not measurement.tight or measurement.unexplained or rate > 0.99:
        return False
    bump = np.ones(dims, measurement.dtype)
    for axis in layout.axes:
        place = (np.arange(dims[axis]) + 0.5) / dims[axis]
        profile = np.sin(np.pi * np.clip(2 * place - 0.4, 0, 1)) ** 2
        bump *= np.expand_dims(profile, [k for k in range(len(dims)) if k != axis])
    error = measurement.lift(measurement.matvec(bump.reshape(-1))).reshape(dims) / rate - bump
    energy = norm(error) ** 2
    steps = sum(norm(np.diff(error, axis=axis)) ** 2 for axis in layout.axes)
    return norm(error[bump < 1e-9]) ** 2 > 0.4 * energy and steps > 2 * energy


def pass_messages(
    measurement: Measurement,
    data: Array,
    layout: Layout,
    settings: Settings,
    sigma: float | None,
    rounds: int,
) -> Iterator[Array]:
    """Yield the best flat image so far after each round.

    `data` are those of an image without a mean, and `sigma` is their noise over the gain of Op.
    """
    rate, dims = measurement.rank / measurement.shape[1], layout.dims
    probe = signs(measurement.shape[1], measurement.dtype, seed=1)
    known = measurement.lift(data)
    x, lifted = np.zeros_like(known), known
    best, least = known, math.inf
    for left in range(rounds, 0, -1):
        prior = BlockShrinkage(
            settings, shrinkage.POLISH if left <= _POLISHING else shrinkage.QUICK
        )
        u = x + lifted / rate
        power = inner(lifted, lifted) / measurement.rank
        aliasing = power * (1 / rate - 1)
        if sigma is None:
            total = float(np.mean(white_noise(layout.split(u.reshape(dims))) ** 2))
            noise = min(max(total - aliasing, 0.0), power)
        else:
            noise = sigma**2
        level = math.sqrt(aliasing + noise)
        if level > 100 * np.finfo(u.dtype).eps:
            clean, nudged = (
                layout.join(prior(layout.split(image.reshape(dims)), _LEVEL * level)).reshape(-1)
                for image in (u, u + _NUDGE * level * probe)
            )
            divergence = inner(nudged - clean, probe) / (_NUDGE * level * u.size)
            x = clean - divergence * u
            seen = measurement.lift(measurement.matvec(x))
            scale = inner(seen, known) / (inner(seen, seen) or 1.0)
            x, lifted = scale * x, known - scale * seen
            power = inner(lifted, lifted) / measurement.rank
        if power < least:  # On small images a round can go astray, and the residual shows it.
            least, best = power, x + (1 - noise / power if power > noise else 0.0) * lifted
        yield best
