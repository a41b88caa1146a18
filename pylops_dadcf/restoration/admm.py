"""Plug-and-play ADMM: a data step and the denoiser in turn, at a falling noise level."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from pyproximal import ProxOperator
from pyproximal.optimization.cls_primal import ADMM

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import inner, norm
from pylops_dadcf.restoration import shrinkage
from pylops_dadcf.restoration.priors import BlockShrinkage, Prior, Settings

#: ``fit(v, weight)`` minimises ``norm(Op x - y)**2 + weight * norm(x - v)**2``, for Op of norm 1.
Fit = Callable[[Array, float], Array]

ROUNDS = 20
#: The least noise to assume, over the contrast, since no operator is known exactly.
LEAST_NOISE = 1e-3
#: The denoiser's first level, and the least that it falls to, over the image's contrast.
_FIRST, _LAST = 1.2, 0.25
#: Nor does it fall below this many times the noise.
_ABOVE_NOISE = 1.5
#: The prior's weight against the data.
_STRENGTH = 0.65
#: The share of the rounds that favour large blocks.
_EARLY = 0.5


class _DataTerm(ProxOperator):
    def __init__(self, fit: Fit, sigma: float) -> None:
        super().__init__(None, False)
        self.fit, self.variance = fit, _STRENGTH * sigma**2

    def __call__(self, x: Array) -> float:
        return 0.0  # ADMM asks once, for a cost that has no meaning with a denoiser as prior.

    def prox(self, x: Array, tau: float) -> Array:
        return self.fit(x, self.variance / tau)


class _PriorTerm(ProxOperator):
    def __init__(self, prior: Prior) -> None:
        super().__init__(None, False)
        self.prior = prior

    def __call__(self, x: Array) -> float:
        return 0.0

    def prox(self, x: Array, tau: float) -> Array:
        return self.prior(x, math.sqrt(tau))


def alternate(
    fit: Fit, settings: Settings, start: Array, sigma: float, rounds: int
) -> Iterator[Array]:
    """Yield the denoised image of each round.

    The image has unit contrast, and the data have noise `sigma` on that scale.
    """
    last = max(_LAST, _ABOVE_NOISE * sigma)
    wide, usual = (
        _PriorTerm(BlockShrinkage(settings, r)) for r in (shrinkage.WIDE, shrinkage.QUICK)
    )
    solver = ADMM()
    x, z = solver.setup(_DataTerm(fit, sigma), usual, start, 1.0, gfirst=False)
    for count, level in enumerate(np.geomspace(last, max(_FIRST, last), rounds)[::-1].tolist()):
        solver.proxg = wide if count < _EARLY * (rounds - 1) else usual
        solver.u *= level / math.sqrt(solver.tau)
        solver.tau = level**2
        x, z = solver.step(x, z)
        yield z


def conjugate_gradient(
    normal: Callable[[Array], Array],
    target: Array,
    x: Array,
    steps: int,
) -> Array:
    """Return `x` after some steps towards ``normal(x) = target``.

    SciPy's solver would wake BLAS's threads, which then spin against the denoiser's.
    """
    residual = target - normal(x) if x.any() else target
    direction, previous = np.zeros_like(x), 1.0
    floor = 10 * np.finfo(x.dtype).eps * norm(target)
    for _ in range(steps):
        if norm(residual) <= floor:
            break
        size = inner(residual, residual)
        direction = residual + (size / previous) * direction
        image = normal(direction)
        length = size / inner(direction, image)
        x, residual, previous = x + length * direction, residual - length * image, size
    return x
