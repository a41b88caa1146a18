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
from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import TINY, inner, signs, winsorised_rms
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.schedule import Stage
from pylops_dadcf.noise.white import white_noise
from pylops_dadcf.priors import Prior
from pylops_dadcf.priors.sparse import ground

#: The size of the divergence's probe, and the denoiser's sigma, over the noise in u.
_NUDGE, _LEVEL = 0.2, 1.05
#: Pixels are peaks where they lie this many typical deviations from the median.
_PEAK = 10


class MessagePassing(NamedTuple):
    """The state of the iteration. It starts afresh, since any other image's error depends on Op."""

    image: Array
    prior: Prior
    #: A better and slower prior for the last iteration.
    refined: Prior
    #: The image u less the model's start, and its noise.
    noisy: tuple[Array, float] | None = None
    #: What the model's start leaves of the data.
    centred: Array | None = None
    #: The power of the residual that `image` came from.
    power: float = math.inf

    def _divergence_free(self, fidelity: Fidelity, stage: Stage, start: Array) -> Array:
        if self.noisy is None:
            return np.zeros_like(start)
        (u, level), prior = (
            self.noisy,
            self.refined if stage.final and not stage.left else self.prior,
        )
        probe = signs(u.size, u.dtype, seed=1).reshape(u.shape)
        # A star would keep every block that holds it from being shrunk, so its peak is set aside.
        middle = ground(u)
        reach = _PEAK * winsorised_rms(u - middle)
        body = np.clip(u, middle - reach, middle + reach)
        clean, nudged = (
            fidelity.clipped(start + prior(v, _LEVEL * level) + (u - body)) - start
            for v in (body, body + _NUDGE * level * probe)
        )
        return clean - inner(nudged - clean, probe) / (_NUDGE * level * u.size) * u

    def step(self, fidelity: Fidelity, stage: Stage) -> "MessagePassing":
        """Do an iteration. One that goes astray leaves the image as it was."""
        model, used, rows = fidelity.model, fidelity.used, int(fidelity.used.sum())
        start = model.start(fidelity.data, used)
        centred = fidelity.residual(start) if self.centred is None else self.centred
        x, rate = self._divergence_free(fidelity, stage, start), rows / start.size
        seen = used * model.forward(x)
        scale = inner(seen, centred) / (inner(seen, seen) or 1.0)
        x, lifted = scale * x, model.adjoint(used * centred - scale * seen)
        u, power = x + lifted / rate, max(inner(lifted, lifted) / rows, np.finfo(x.dtype).eps ** 2)
        aliasing = float(power * (1 / rate - 1))
        noise = float(np.clip(np.mean([white_noise(each) ** 2 for each in u]) - aliasing, 0, power))
        state = self._replace(noisy=(u, math.sqrt(aliasing + noise + TINY)), centred=centred)
        if power >= self.power:
            return state
        image = fidelity.clipped(start + x + float(1 - noise / power) * lifted)
        return state._replace(image=image, power=power)
