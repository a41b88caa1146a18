"""Telling from the measurements whether a result can be trusted, and if not, why."""

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.measurement import Measurement
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf.restoration.choice import Choice
from pylops_dadcf.restoration.layout import Layout

#: The most of the signal's energy that a prediction may miss.
_MISSED = 0.5
#: How many times worse than at the best level a given sigma may predict.
_WORSE = 1.2


def unpredicted(choice: Choice, suspect: str) -> str | None:
    """Return the fault of a choice that predicts badly. `suspect` is the advice on the model."""
    error, noise, spread = choice.error, choice.sigma, choice.spread
    if error > _WORSE * choice.least and error > 1e-3 * spread:
        return (
            f"unseen measurements are predicted {error / choice.least:.1f} times worse than with "
            "a higher noise level, so sigma is too small: raise it, or leave it out"
        )
    luck = min(0.02 + 1.5 / choice.unseen**0.5, 0.2)
    if error > (1 - luck) * spread or error**2 - noise**2 > _MISSED * (spread**2 - noise**2):
        return (
            f"unseen measurements are predicted with {min(error / spread, 1):.0%} of the error "
            f"that a flat image makes. There are too few, they are all noise, or {suspect}"
        )
    return None


def imaginary(measurement: Measurement, layout: Layout, misfit: Array) -> str | None:
    """Return the fault of a real image whose `misfit` holds the picture of an imaginary part.

    Noise would look the same in any order, so the misfit is compared with itself, shuffled.
    """
    if measurement.complex_image or not measurement.complex:
        return None

    def smooth_part(values: Array) -> float:
        image = layout.split(measurement.pulled_back(values).imag.reshape(layout.dims))
        return norm(ndimage.uniform_filter(image, (1, *[4] * (image.ndim - 1))))

    size = norm(misfit)
    if size <= 0.01 * norm(measurement.data):
        return None
    shuffled = np.random.default_rng(0).permutation(misfit / size)
    if smooth_part(misfit / size) <= 2 * smooth_part(shuffled):
        return None
    return (
        "the data hold an imaginary part that no real image explains, so the object is probably "
        "complex: pass domain='complex'"
    )


def wrong_blur(error: float, plain: float, turned: float, coloured: bool, told: bool) -> str | None:
    """Return the fault of a kernel, from the errors in predicting pixels that were set aside.

    They are those of the kernel, of `plain` interpolation, and of the kernel `turned` over.
    """
    if turned < 0.95 * error:
        return (
            f"psf predicts unseen pixels {error / turned - 1:.0%} worse than numpy.flip(psf) does, "
            "so it is probably flipped: it is applied by convolution, not correlation"
        )
    if error > (0.65 if coloured else 1.15) * plain:
        noise = "sigma is too small" if told else "the noise is strong and far from white"
        return (
            "the picture holds detail that psf would have removed, and unseen pixels are predicted "
            f"with {error / plain:.0%} of plain interpolation's error, so the result may be worse "
            f"than the input. Either psf is too wide or of the wrong shape, or {noise}"
        )
    return None
