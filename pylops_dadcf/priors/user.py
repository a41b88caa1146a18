"""A user's PyProximal operator or function as a prior."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np
from pyproximal import ProxOperator

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.layout import Layout
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf.priors import Prior

#: A proximal step stands for the noise of which it removes this share, as the priors here do.
_REMOVED = 0.8


class UserPrior(NamedTuple):
    """A prior that takes and returns images in the user's layout and units."""

    prior: Prior
    layout: Layout
    parts: int
    #: The user's image is ``base + unit * image``.
    base: Array
    unit: float

    def __call__(self, image: Array, sigma: float, state: Any) -> tuple[Array, Any]:
        """Return the cleaner image."""
        given = self.layout.join(self.base + self.unit * image, self.parts > 1)
        clean, state = self.prior(given, self.unit * sigma * math.sqrt(self.parts), state)
        clean = np.asarray(clean)
        if clean.size != given.size or not np.isfinite(clean).all():
            raise ValueError(
                f"prior must return a finite image of shape {given.shape}, got "
                + (f"shape {clean.shape}" if clean.size != given.size else "NaN or infinity")
            )
        clean = clean.reshape(given.shape).astype(given.dtype, copy=False)
        return (self.layout.split(clean) - self.base) / self.unit, state


def _log_step(operator: ProxOperator, noise: Array) -> float:
    """Bisect for the log of the step that removes the share `_REMOVED` of some noise."""

    def removed(log: float) -> float:
        return norm(noise - operator.prox(noise, math.exp(log)))

    middle = math.log(norm(noise) / math.sqrt(noise.size))
    low, high = middle - 25 - abs(middle), middle + 25 + abs(middle)
    wanted = min(_REMOVED * norm(noise), 0.9 * removed(high))
    while high - low > 0.1:
        middle = (low + high) / 2
        if removed(middle) < wanted:
            low = middle
        else:
            high = middle
    return high


class Proximal(NamedTuple):
    """A proximal operator as a denoiser, with the step ``tau * (sigma / level)**power``.

    The state is a run's own copy of the operator, since some keep a warm start in themselves.
    """

    operator: ProxOperator
    level: float
    tau: float
    power: float

    @classmethod
    def calibrated(cls, operator: ProxOperator, level: float, size: int, dtype: Any) -> "Proximal":
        """Fit the power law to the steps that remove noise of a `level`, and of ten times that."""
        noise = level * np.random.default_rng(0).standard_normal(size).astype(dtype)
        probed = copy.deepcopy(operator)
        first, second = _log_step(probed, noise), _log_step(probed, 10 * noise)
        power = float(np.clip((second - first) / math.log(10), 1, 2))
        return cls(operator, level, math.exp(first), power)

    def __call__(self, image: Array, sigma: float, state: Any) -> tuple[Array, Any]:
        """Return the proximal point."""
        operator = copy.deepcopy(self.operator) if state is None else state
        tau = self.tau * (sigma / self.level) ** self.power
        return operator.prox(image.ravel(), tau), operator
