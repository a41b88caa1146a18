"""A denoiser that is anchored by total variation."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pylops_dadcf._checks import KERNEL_AXES, Array
from pylops_dadcf.priors.variation import total_variation

#: The share of total variation's proximal point.
_ANCHOR = 0.35
#: Its steps in a call. They go on from the last call's, and an anchor need not be exact.
_STEPS = 8


class Anchored(NamedTuple):
    """The weighted mean of a denoiser and the proximal point of total variation.

    A network leaves large coefficients alone, so over many iterations noise can grow into false
    texture. Total variation charges for oscillations of any size, and keeps them from growing.
    """

    denoise: Callable[[Array, float], Array]

    def __call__(self, image: Array, sigma: float, dual: Array | None) -> tuple[Array, Any]:
        """Return the cleaner image. Beyond three axes there is no network to anchor."""
        if image.ndim - 1 > KERNEL_AXES:
            return self.denoise(image, sigma), None
        flat, dual = total_variation(image, sigma, dual, steps=_STEPS)
        return (1 - _ANCHOR) * self.denoise(image, sigma) + _ANCHOR * flat, dual
