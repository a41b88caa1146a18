"""Plug-and-play ADMM. With f the data fidelity and D the prior, an iteration is

    x = argmin f(x) + rho * norm(x - z + u)**2 / 2
    z = clip(D(x + u, sigma))
    u = u + x - z

A prior's *strength* is the noise that it assumes in the data: ``rho = c * (strength / sigma)**2``.
PyProximal's ADMM ties sigma and rho to one step size, and so cannot serve.

References
----------
Venkatakrishnan, Bouman and Wohlberg, "Plug-and-play priors for model based reconstruction",
IEEE GlobalSIP, 2013. Zhang et al., "Plug-and-play image restoration with deep denoiser prior", IEEE
Trans. Pattern Anal. Mach. Intell. 44, 2022, for the falling sigma. Boyd et al., "Distributed
optimization and statistical learning via ADMM", 2011, section 3.4, for residual balancing and
over-relaxation.
"""

import math

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import inner, norm, typical
from pylops_dadcf._solvers.candidates import Candidate
from pylops_dadcf._solvers.fidelity import UNFITTED, Fidelity
from pylops_dadcf._solvers.runs import Context, State

#: c above, tuned as the numbers in `candidates` are. Where every pixel is seen it is 1, which makes
#: the denoised data the fixed point.
_WEIGHT = 0.75
#: For convex priors: Boyd's over-relaxation, the aim for the dual residual over the primal one, and
#: the most that the step changes in an iteration and in all.
_RELAXATION, _BALANCE, _CHANGE, _RANGE = 1.7, 0.6, 1.4, (0.3, 8.0)
#: The share of the multiplier that is kept for other priors. It damps the swings that inexact steps
#: and a denoiser that is not a contraction would keep up.
_MEMORY = 0.95
#: Their momentum, which carries structure across gaps, by whether the least-squares step is exact.
#: Inexact steps lag, and swing with any more.
_MOMENTUM = {True: 0.45, False: 0.15}
#: The fewest and the most conjugate-gradient steps in an iteration. Between them they grow as the
#: fourth root of the condition number, 1 / rho.
_STEPS, _PACE = (2, 20), 1.2
#: The least strength over sigma, by the precision. The least-squares step would otherwise amplify
#: rounding, and no operator is known exactly.
_LEAST = {4: 2e-3, 8: 2e-4}


class ADMM:
    """A run of one prior on one fidelity."""

    def __init__(
        self, fidelity: Fidelity, candidate: Candidate, context: Context, state: State
    ) -> None:
        self.candidate, self.context, self.prior = candidate, context, candidate.make()
        self.state, self.most_steps = state, _STEPS[1]
        self._guess: Array | None = None
        self._move: Array | float = 0.0
        self.refit(fidelity)

    def restart(self, state: State) -> None:
        """Go on from another state."""
        if state is not self.state:
            self.state, self._move = state, 0.0

    def refit(self, fidelity: Fidelity) -> None:
        """Go on with another fidelity."""
        self.fidelity, self._exact = fidelity, fidelity.shortcut() is not None
        # Clipping keeps up the swings of inexact steps, which a convex prior alone would damp.
        damps = self.candidate.convex and self.context.bounds is None
        self._step = fidelity.step(self.state.image.shape[1:], damps)
        if getattr(self._guess, "shape", ()) != self.state.image.shape:
            self._guess = None

    def setting(self, strength: float, progress: float = 1.0) -> tuple[float, float]:
        """Return the denoiser's sigma and rho at some share of the course."""
        candidate, context = self.candidate, self.context
        blind = context.blind
        first, last = (context.contrast * each for each in candidate.sigmas)
        last = max(last * blind, strength, 1e-30)
        sigma = max(first * max(blind, 0.3), last) ** (1 - progress) * last**progress
        ratio = max(strength / sigma, _LEAST[self.state.image.dtype.itemsize])
        return sigma, _WEIGHT**blind * ratio**2

    def __call__(self, strength: float, progress: float = 1.0, polish: bool = False) -> float:
        """Do an iteration, and return the image's move over the denoiser's sigma."""
        (z, u, step), convex = self.state, self.candidate.convex
        sigma, rho = self.setting(strength, progress)
        sigma, rho = sigma * step, rho / step
        u = (sigma if convex else _MEMORY * sigma) * u
        steps = int(np.clip(_PACE * rho**-0.25, _STEPS[0], self.most_steps))

        last, z = z, z if convex else z + _MOMENTUM[self._exact] * self.context.blind * self._move
        offset, self._guess = self._step(z - u, rho, self._guess, steps)
        # This is x + u, as x = z - u + offset.
        noisy = (_RELAXATION if convex else 1.0) * (offset - u) + z + u
        del offset
        image = ((polish and self.candidate.polish) or self.prior)(noisy, sigma)
        if self.context.bounds is not None:
            image = np.clip(image, *self.context.bounds)
        noisy -= image

        del z
        move = image - last
        swings = not self._exact and np.ndim(self._move) and inner(move, np.asarray(self._move)) < 0
        dual, self._move = norm(move), move
        if convex and np.ndim(u) and (primal := norm(noisy - u)):
            change = np.clip(math.sqrt(dual / (_BALANCE * primal)), 1 / _CHANGE, _CHANGE)
            change = 1 / _CHANGE if swings and step > 1 else change
            step = float(np.clip(step * change, *_RANGE))
        self.state = State(image, noisy / sigma, step)
        self.context.tick()
        return dual / (sigma / step * math.sqrt(image.size))

    def finish(self, strength: float) -> None:
        """End on a data step, which gives back the faint detail that the denoiser took.

        If the image leaves far more than the noise unfitted, the step is solved in full. A convex
        prior's minimiser lacks nothing, and the step would only put noise back.
        """
        if self.candidate.convex:
            return
        (z, u, step), (sigma, rho) = self.state, self.setting(strength)
        v = z - sigma * step * u
        fidelity, solve, steps = self.fidelity, self._step, min(self.most_steps, 2 * _STEPS[0])
        used = fidelity.weights > 0
        if not self._exact and typical(fidelity.errors(z)[used]) > UNFITTED * strength:
            solve, steps = fidelity.step(z.shape[1:], full=True), self.most_steps
        image = v + solve(v, rho / step, self._guess, steps)[0]
        bounds = self.context.bounds
        self.state = self.state._replace(image=image if bounds is None else np.clip(image, *bounds))
