"""Conjugate gradients, and the Fourier preconditioner of operators that are nearly blurs."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import inner, norm

Linear = Callable[[Array], Array]


def conjugate_gradient(
    normal: Linear,
    residual: Array,
    x: Array,
    steps: int,
    tolerance: float,
    conditioner: Linear | None = None,
    spare: int = 0,
) -> Array:
    """Return `x` after some preconditioned steps on a positive system. `residual` is used up.

    It stops sooner once the residual has fallen by the factor `tolerance`, and takes up to `spare`
    more while it has not fallen by that factor's square root. SciPy's solver would
    wake BLAS's threads, which then spin against the priors'.
    """
    direction, previous, least = np.zeros((), residual.dtype), 1.0, 0.0
    for count in range(steps + spare):
        descent = residual if conditioner is None else conditioner(residual)
        size = inner(residual, descent)
        least = least if count else max(tolerance**2 * size, float(np.finfo(x.dtype).tiny))
        if size <= least / (tolerance if count >= steps else 1):
            break
        direction = descent + (size / previous) * direction
        del descent
        image = normal(direction)
        curvature = inner(direction, image)
        if not curvature > 0:  # An unmatched adjoint can do this.
            break
        x, previous = x + (size / curvature) * direction, size
        residual -= (size / curvature) * image
        del image
    return x


def filtered(image: Array, gains: Array) -> Array:
    """Multiply the real FFT of each channel of (channel, *space) by `gains`."""
    spectrum = fft.rfftn(image, image.shape[1:])
    spectrum *= gains
    return fft.irfftn(spectrum, image.shape[1:], overwrite_x=True)


def probed_spectrum(gram: Linear, like: Array) -> Array | None:
    """Return the spectrum of a Gram operator, if two probes show it to be nearly a blur.

    Preconditioned steps stray into what the operator hardly sees. Priors clean that up in fine
    detail, but not at low frequencies, so the operator must not be blind to those.
    """
    rng, space, answers = np.random.default_rng(0), like.shape[1:], []
    for _ in range(2):
        phases = fft.rfftn(rng.standard_normal(like.shape).astype(like.dtype), space)
        phases = np.exp(1j * np.angle(phases))
        answers.append(fft.rfftn(gram(fft.irfftn(phases, space)), space) / phases)
    sizes = np.hypot(*np.abs(answers)) / math.sqrt(2)
    steady = norm(answers[0] - answers[1]) < 0.16 * norm(answers[0] + answers[1])
    return sizes if steady and sizes.flat[0] > 2e-3 * sizes.max() else None
