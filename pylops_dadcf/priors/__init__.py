"""Priors. Each takes an image (channel, *space) and a level of noise, and gives a cleaner image."""

from typing import Protocol

from pylops_dadcf._checks import Array


class Prior(Protocol):
    """A denoiser of images (channel, *space)."""

    def __call__(self, image: Array, sigma: float) -> Array:
        """Return the image with white noise of standard deviation `sigma` removed."""
