"""A user's PyProximal operator or function as a prior."""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from pyproximal import ProxOperator

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.layout import Layout
from pylops_dadcf._inverse.vectors import norm

Denoiser = Callable[[Array, float], Any]
#: A proximal step stands for the noise of which it removes this share, as the priors here do.
_REMOVED = 0.8


class UserPrior(NamedTuple):
    """A function ``(image, sigma)`` of images in the user's layout and units."""

    function: Denoiser
    layout: Layout
    parts: int
    #: The user's image is ``base + unit * image``.
    base: Array
    unit: float

    def __call__(self, image: Array, sigma: float) -> Array:
        """Return the cleaner image."""
        given = self.layout.join(self.base + self.unit * image, self.parts > 1)
        clean = np.asarray(self.function(given, self.unit * sigma * math.sqrt(self.parts)))
        if clean.size != given.size or not np.isfinite(clean).all():
            raise ValueError(
                f"prior must return a finite image of shape {given.shape}, got "
                + (f"shape {clean.shape}" if clean.size != given.size else "NaN or infinity")
            )
        clean = clean.reshape(given.shape).astype(given.dtype, copy=False)
        return (self.layout.split(clean) - self.base) / self.unit


class Proximal:
    """A proximal operator as a function ``(image, sigma)``.

    Its own weight is unknown, so the first call measures the steps that remove noise of two levels.
    The power law through those gives every later step.
    """

    def __init__(self, operator: ProxOperator) -> None:
        self._operator = copy.deepcopy(operator)  # Some keep a warm start.
        self._law: tuple[float, float, float] | None = None

    def _step(self, noise: Array) -> float:
        """Bisect for the log of the step that removes the share `_REMOVED` of some noise."""

        def removed(log: float) -> float:
            return norm(noise - self._operator.prox(noise, math.exp(log)))

        low = (middle := math.log(norm(noise) / math.sqrt(noise.size))) - 25 - abs(middle)
        high = 2 * middle - low
        wanted = min(_REMOVED * norm(noise), 0.9 * removed(high))
        while high - low > 0.1:
            middle = (low + high) / 2
            low, high = (middle, high) if removed(middle) < wanted else (low, middle)
        return high

    def __call__(self, image: Array, sigma: float) -> Array:
        """Return the proximal point."""
        if self._law is None:
            noise = sigma * np.random.default_rng(0).standard_normal(image.size).astype(image.dtype)
            first, second = self._step(noise), self._step(10 * noise)
            self._law = sigma, first, float(np.clip((second - first) / math.log(10), 1, 2))
        level, log, power = self._law
        return self._operator.prox(image.ravel(), math.exp(log) * (sigma / level) ** power)
