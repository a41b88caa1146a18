"""Priors for complex images, whose channels are the real parts and then the imaginary ones."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf.priors import Prior

#: The width, in pixels, of the Gaussian that finds a slowly varying phase.
_WIDTH = 6
#: How far that Gaussian reaches.
REACH = 18
#: The phase counts as slow if that Gaussian keeps this share of the image. Of noise, or of waves,
#: it keeps under a tenth; of an MRI image, over nine tenths.
_COHERENT = 0.4


def _slow_phase(image: Array) -> Array | None:
    """Return the image's slowly varying phase, in radians, if it has one."""
    smooth = ndimage.gaussian_filter(image, (0, *[_WIDTH] * (image.ndim - 1)), radius=REACH)
    if norm(smooth) < _COHERENT * norm(image):
        return None
    real, imaginary = np.split(smooth, 2)
    return np.arctan2(imaginary, real)


def _rotated(image: Array, angle: Array) -> Array:
    """Multiply by ``exp(1j * angle)``."""
    real, imaginary = np.split(image, 2)
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.concatenate([cosine * real - sine * imaginary, sine * real + cosine * imaginary])


def without_phase(clean: Callable[[Array], Array], image: Array) -> Array:
    """Apply `clean` with any slowly varying phase taken out, which leaves one part nearly empty."""
    phase = _slow_phase(image)
    if phase is None:
        return clean(image)
    return _rotated(clean(_rotated(image, -phase)), phase)


class WithoutPhase(NamedTuple):
    """A prior that is applied as by `without_phase`."""

    prior: Prior

    def __call__(self, image: Array, sigma: float, state: Any) -> tuple[Array, Any]:
        """Return the cleaner image."""
        phase = _slow_phase(image)
        if phase is None:
            return self.prior(image, sigma, state)
        clean, state = self.prior(_rotated(image, -phase), sigma, state)
        return _rotated(clean, phase), state
