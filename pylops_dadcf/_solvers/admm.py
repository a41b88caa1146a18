"""Plug-and-play ADMM."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import TINY, detail
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.schedule import Schedule, Stage
from pylops_dadcf.priors import Prior

#: The factor c in rho, unless the model's rows are orthonormal.
_RHO_FACTOR = 0.75
#: Boyd's over-relaxation, for convex priors.
_RELAXATION = 1.7
#: The share of the multiplier that other priors keep. The loss damps the swings that inexact steps
#: and a denoiser that is no contraction would keep up.
_MULTIPLIER_KEPT = 0.95
#: The least share of its first sigma that a run starts from, however many pixels are seen.
_LEAST_START = 0.3
#: A denoiser's sigma stays this many times the strength. Nearer to it, rho is so large that what
#: the operator sees weakly hardly moves.
_ABOVE_STRENGTH = 3.0
#: That raises it to no more than this share of the contrast, or x would keep much of the noise.
_MOST_LAST = 0.8
#: A conjugate-gradient step wins back about this factor of what the denoiser has taken. So with
#: few steps, sigma stays near the strength, ...
_REGAINED = 2.0
#: ... or near this, if the strength is less.
_FAINT = 1e-3


@dataclass(frozen=True)
class ADMM:
    """With f the data fidelity and D the prior, an iteration is::

        z = clip(D(x + u, sigma))
        u = u + x - z
        x = argmin f(x) + rho * norm(x - z + u)**2 / 2

    Sigma falls geometrically along the schedule, but not under the *strength*, which is the noise
    that is assumed in the data. The penalty is ``rho = c * (strength / sigma)**2``. PyProximal's
    ADMM ties sigma and rho to one step size, and so cannot serve.

    References
    ----------
    Venkatakrishnan, Bouman and Wohlberg, "Plug-and-play priors for model based reconstruction",
    IEEE GlobalSIP, 2013. Zhang et al., "Plug-and-play image restoration with deep denoiser prior",
    IEEE Trans. Pattern Anal. Mach. Intell. 44, 2022, for the falling sigma. Boyd et al.,
    "Distributed optimization and statistical learning via ADMM", 2011, section 3.4, for
    over-relaxation.
    """

    prior: Prior
    #: The first and the last sigma, over the image's contrast.
    sigmas: tuple[float, float]
    convex: bool = False
    #: The least sigma, over the strength.
    above_strength: float = _ABOVE_STRENGTH
    #: The share of its last change that is added to z, which carries structure across gaps.
    momentum: float = 0.0
    #: A better and slower prior, for the last `refining` iterations.
    refined: Prior | None = None
    refining: float = 0

    def _sigma(self, fidelity: Fidelity, stage: Stage, contrast: float, strength: float) -> float:
        """Return the prior's sigma. Where every pixel is seen, it ends at the strength."""
        blindness = fidelity.model.blindness(fidelity.used)
        last = max(self.sigmas[1] * contrast * blindness, strength, TINY)
        if not fidelity.model.orthonormal:
            last = max(last, min(self.above_strength * strength, _MOST_LAST * contrast))
        first = max(self.sigmas[0] * contrast * max(blindness, _LEAST_START), last)
        sigma = first ** (1 - stage.progress) * last**stage.progress
        if fidelity.shortcut:
            return sigma
        return min(sigma, max(strength, _FAINT) * _REGAINED**stage.steps)

    def __call__(
        self, fidelity: Fidelity, x: Array, strength: float, schedule: Schedule
    ) -> Iterator[Array]:
        """Yield each iteration's x, which has got back the detail that a denoiser takes."""
        problem, blindness = fidelity.problem, fidelity.model.blindness(fidelity.used)
        rho_factor = _rho_factor(fidelity, x.size)
        least_rho = math.sqrt(np.finfo(x.dtype).eps)  # A smaller one would amplify rounding.
        noisy, z, state, guess = x, x, None, None  # The first of these is x + u.
        last_sigma = None
        for stage in schedule:
            sigma = self._sigma(fidelity, stage, problem.contrast or detail(x), strength)
            prior = self.refined if self.refined and stage.left < self.refining else self.prior
            clean, state = prior(noisy, last_sigma or sigma, state)
            ahead = clean = problem.clipped(clean)
            u = np.zeros((), x.dtype)
            if last_sigma:
                u = (noisy - clean) * (sigma / last_sigma)  # It scales as the noise that it is.
                if not self.convex:
                    u *= _MULTIPLIER_KEPT
                if self.momentum and stage.left:
                    ahead = clean + (self.momentum * blindness) * (clean - z)
            z, last_sigma = clean, sigma
            if fidelity.likelihood.adaptive:
                # Through orthonormal rows x fits every datum, outliers too.
                judged = z if fidelity.model.orthonormal else x
                fidelity = fidelity.reweighted(problem.residual(judged), strength)
            del x, noisy
            rho = rho_factor * max((strength / sigma) ** 2, least_rho)
            x, guess = fidelity.step(ahead - u, rho, guess, stage.steps, self.convex)
            noisy = x + u
            if self.convex:
                noisy += (_RELAXATION - 1) * (x - z)
            del ahead, u
            x = _within_bounds(x, z, problem.bounds)
            yield x


def _rho_factor(fidelity: Fidelity, pixels: int) -> float:
    """Return c in ``rho = c * (strength / sigma)**2``.

    At the fixed point, the denoiser's input holds the back-projected noise, divided by rho. For m
    orthonormal rows, its variance is ``m / pixels * (strength / rho)**2``. When sigma has fallen to
    the strength, ``c = sqrt(m / pixels)`` makes that variance ``sigma**2``.
    """
    if fidelity.model.orthonormal:
        return math.sqrt(fidelity.used.sum() / pixels)
    return _RHO_FACTOR


def _within_bounds(x: Array, z: Array, bounds: tuple[Array, ...]) -> Array:
    """Hold x at a bound wherever z is. Clipping alone would turn x's noise there into a bias."""
    if not bounds:
        return x
    return np.where((z == bounds[0]) | (z == bounds[1]), z, np.clip(x, *bounds))
