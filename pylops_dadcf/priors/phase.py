"""Priors for complex images, whose channels are the real parts and then the imaginary ones."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf.priors import Prior

#: The width, in pixels, of the Gaussian that finds a slowly varying phase, and how far it reaches.
_WIDTH, REACH = 6, 18
#: The phase counts as slow if that Gaussian keeps this share of the image. Of noise, or of waves,
#: it keeps under a tenth; of an MRI image, over nine tenths.
_COHERENT = 0.4


def without_phase(clean: Callable[[Array], Array], image: Array) -> Array:
    """Apply `clean` with any slowly varying phase taken out, which leaves one part nearly empty."""
    smooth = ndimage.gaussian_filter(image, (0, *[_WIDTH] * (image.ndim - 1)), radius=REACH)
    if norm(smooth) < _COHERENT * norm(image):
        return clean(image)
    half = len(image) // 2
    turn = np.exp(1j * np.arctan2(smooth[half:], smooth[:half]))
    values = (image[:half] + 1j * image[half:]) * turn.conj()
    parts = clean(np.concatenate([values.real, values.imag]))
    values = (parts[:half] + 1j * parts[half:]) * turn
    return np.concatenate([values.real, values.imag])


class WithoutPhase(NamedTuple):
    """A prior that is applied by `without_phase`."""

    prior: Prior

    def __call__(self, image: Array, sigma: float) -> Array:
        """Return the cleaner image."""
        return without_phase(lambda values: self.prior(values, sigma), image)


def suited(prior: Prior, parts: int) -> Prior:
    """Return a prior for real images, or with two `parts` for complex ones."""
    return prior if parts == 1 else WithoutPhase(prior)
