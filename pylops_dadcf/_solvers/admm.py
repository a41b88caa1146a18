"""Plug-and-play ADMM. With f the data fidelity and D the prior, an iteration is

    z = clip(D(x + u, sigma))
    u = u + x - z
    x = argmin f(x) + rho * norm(x - z + u)**2 / 2

A prior's *strength* is the noise that it assumes in the data: ``rho = c * (strength / sigma)**2``.
PyProximal's ADMM ties sigma and rho to one step size, and so cannot serve.

References
----------
Venkatakrishnan, Bouman and Wohlberg, "Plug-and-play priors for model based reconstruction",
IEEE GlobalSIP, 2013. Zhang et al., "Plug-and-play image restoration with deep denoiser prior", IEEE
Trans. Pattern Anal. Mach. Intell. 44, 2022, for the falling sigma. Boyd et al., "Distributed
optimization and statistical learning via ADMM", 2011, section 3.4, for over-relaxation.
"""

from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import TINY
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.schedule import Stage
from pylops_dadcf.priors import Prior

#: c above. Where every pixel is seen it is 1, which makes the denoised data the fixed point.
_WEIGHT = 0.75
#: For convex priors, Boyd's over-relaxation.
_RELAXATION = 1.7
#: The share of the multiplier that is kept for other priors. It damps the swings that inexact steps
#: and a denoiser that is not a contraction would keep up.
_MEMORY = 0.95
#: Their momentum, which carries structure across gaps: by conjugate gradients, which lag and swing
#: with any more, and by a shortcut.
_MOMENTUM = 0.15, 0.45
#: The least share of its first sigma that a schedule starts from, however much is seen.
_LEAST_START = 0.3
#: The least strength over sigma is this power of the precision. The least-squares step would
#: otherwise amplify rounding.
_ROUNDING = 0.25


class ADMM(NamedTuple):
    """The state of one prior's iteration."""

    image: Array
    prior: Prior
    #: The denoiser's first and last sigma, over the image's contrast.
    sigmas: tuple[float, float]
    convex: bool = False
    #: A better and slower prior for so many last iterations of a final run.
    refined: Prior | None = None
    refining: float = 2
    #: x + u, z, the progress at which they were made, and the least-squares step's next guess.
    memory: tuple[Array, Array, float, Array | None] | None = None

    def _sigma(self, fidelity: Fidelity, stage: Stage, progress: float) -> float:
        first, last = (stage.contrast * each for each in self.sigmas)
        last = max(last * fidelity.blindness, stage.strength, TINY)
        first = max(first * max(fidelity.blindness, _LEAST_START), last)
        return first ** (1 - progress) * last**progress

    def _denoised(self, fidelity: Fidelity, stage: Stage) -> tuple[Array, Array, Array]:
        """Return z, the same with momentum, and u."""
        if self.memory is None:
            return self.image, self.image, np.zeros((), self.image.dtype)
        noisy, last, progress, _ = self.memory
        sigma, coming = (self._sigma(fidelity, stage, each) for each in (progress, stage.progress))
        prior = (
            self.refined
            if self.refined and stage.final and stage.left < self.refining
            else self.prior
        )
        z = fidelity.clipped(prior(noisy, sigma))
        if self.convex:
            return z, z, noisy - z
        momentum = _MOMENTUM[bool(fidelity.shortcut)] * fidelity.blindness * bool(stage.left)
        return z, z + momentum * (z - last), (_MEMORY * coming / sigma) * (noisy - z)

    def step(self, fidelity: Fidelity, stage: Stage) -> "ADMM":
        """Do an iteration. Its image is x, which has got back the detail that a denoiser takes."""
        z, ahead, u = self._denoised(fidelity, stage)
        ratio = stage.strength / self._sigma(fidelity, stage, stage.progress)
        ratio = max(ratio, float(np.finfo(z.dtype).eps) ** _ROUNDING)
        rho, guess = _WEIGHT**fidelity.blindness * ratio**2, self.memory and self.memory[-1]
        offset, guess = fidelity.step(ahead - u, rho, guess, stage.steps, self.convex, stage.lags)
        change = offset - u  # This is x - z.
        noisy = ahead + (_RELAXATION if self.convex else 1) * change + u
        image = fidelity.clipped(ahead + change)
        return self._replace(image=image, memory=(noisy, z, stage.progress, guess))
