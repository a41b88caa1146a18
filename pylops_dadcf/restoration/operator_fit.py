"""The start, the noise level and the data step of plug-and-play ADMM, for any operator."""

import math
from collections.abc import Iterator

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.measurement import Measurement
from pylops_dadcf._inverse.vectors import norm, signs
from pylops_dadcf.noise.white import noise_among_known, white_noise
from pylops_dadcf.restoration.admm import LEAST_NOISE, alternate, conjugate_gradient
from pylops_dadcf.restoration.filling import smooth_fill
from pylops_dadcf.restoration.forms import Layout
from pylops_dadcf.restoration.priors import Settings

#: Conjugate-gradient steps in each round.
_STEPS = 20
#: Directions whose squared singular value is below this share of the largest count as weak.
_WEAK = 1e-3


def _known_pixels(measurement: Measurement) -> Array | None:
    """Return which pixels Op keeps, if all that it does is to keep some."""
    if not measurement.tight:
        return None
    probe = signs(measurement.shape[1], measurement.dtype, seed=2)
    kept = measurement.lift(measurement.matvec(probe)) * probe
    return kept > 0.5 if np.abs(kept - (kept > 0.5)).max() < 1e-3 else None


def _noise_in_weak_directions(measurement: Measurement, data: Array) -> float:
    """Estimate the noise from the part of the data that Op can hardly produce.

    An operator without such a part does not amplify noise, so there zero is a harmless answer.
    """

    def weak(y: Array) -> float:
        def normal(q: Array) -> Array:
            return measurement.matvec(measurement.lift(q)) + _WEAK * q

        return norm(conjugate_gradient(normal, _WEAK * y, np.zeros_like(y), 80))

    unit = weak(signs(data.size, data.dtype, seed=3))
    return weak(data) / unit if unit > 0.1 * math.sqrt(data.size) else 0.0


def _noise_in_data(measurement: Measurement, data: Array, x: Array, layout: Layout) -> float:
    """Estimate the noise, over the gain of Op, in the data behind the first image `x`."""
    if measurement.tight:
        whole = measurement.rank > 0.99 * x.size
        return float(white_noise(x).max()) if whole else 0.0
    level = _noise_in_weak_directions(measurement, data)
    if not level and tuple(measurement.source.dimsd) == layout.dims and not measurement.complex:
        level = float(white_noise(layout.split(data.reshape(layout.dims))).min())
        level *= level < 0.3 * data.std()  # Data that look white say nothing of their noise.
    return level / measurement.gain


def alternate_with(
    measurement: Measurement,
    data: Array,
    layout: Layout,
    settings: Settings,
    start: Array,
    sigma: float | None,
    rounds: int,
) -> Iterator[Array]:
    """Yield the flat image of each round, for the `data` of an image of unit contrast."""

    def image(flat: Array) -> Array:
        return layout.split(flat.reshape(layout.dims))

    start = image(start)
    target, known = image(measurement.lift(data)), _known_pixels(measurement)
    if known is not None and not known.all():
        start = smooth_fill(start, image(known))
        if sigma is None:
            sigma = noise_among_known(start, image(known))
    if sigma is None:
        sigma = _noise_in_data(measurement, data, start, layout)
    offset = np.zeros_like(target)

    def gram(v: Array) -> Array:
        return image(measurement.lift(measurement.matvec(layout.join(v).reshape(-1))))

    def fit(v: Array, weight: float) -> Array:
        nonlocal offset
        if measurement.tight:
            return v + (target - gram(v)) / (1 + weight)
        # Solving for the offset from v leaves the denoiser's work alone where Op is blind.
        offset = conjugate_gradient(
            lambda p: gram(p) + weight * p, target - gram(v), offset, _STEPS
        )
        return v + offset

    exact = measurement.tight and not sigma
    for z in alternate(fit, settings, start, 0.0 if exact else max(sigma, LEAST_NOISE), rounds):
        yield layout.join(fit(z, 0.0) if exact else z).reshape(-1)
