"""Conjugate gradients, Fourier filters, and the spectrum of an operator that is nearly a blur."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import inner, norm

Linear = Callable[[Array], Array]
#: A Gram operator is nearly a blur if its spectrum's imaginary part is under this share of the real
#: one, ...
_STEADY = 0.115
#: ... and its lowest frequencies have this share of the strongest.
_BLIND = 2e-3


def conjugate_gradient(
    normal: Linear,
    residual: Array,
    x: Array,
    steps: int,
    tolerance: float,
    conditioner: Linear | None = None,
) -> Array:
    """Return `x` after some preconditioned steps on a positive system. `residual` is used up.

    It stops sooner once the residual has fallen by the factor `tolerance`. SciPy's solver would
    wake BLAS's threads, which then spin against the priors'.
    """
    direction, previous, least = np.zeros((), residual.dtype), 1.0, 0.0
    for count in range(steps):
        descent = residual if conditioner is None else conditioner(residual)
        size = inner(residual, descent)
        if count == 0:
            least = max(tolerance**2 * size, float(np.finfo(x.dtype).tiny))
        if size <= least:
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


def frequencies(space: tuple[int, ...]) -> list[Array]:
    """Return a real FFT's frequencies along each axis, in cycles per sample."""
    return [*map(fft.fftfreq, space[:-1]), fft.rfftfreq(space[-1])]


def probed_spectrum(gram: Linear, like: Array) -> tuple[Array | None, float]:
    """Return a Gram operator's relative spectrum, if it is a blur, and its typical eigenvalue.

    A blur's spectrum is real, and strong at low frequencies. The constant image, which can be far
    stronger than the rest, is left aside.
    """
    space, origin = like.shape[1:], (slice(None), *[0] * (like.ndim - 1))
    noise = np.random.default_rng(0).standard_normal(like.shape).astype(like.dtype)
    phases = np.exp(1j * np.angle(fft.rfftn(noise, space)))
    phases[origin] = 0
    answer = fft.rfftn(gram(fft.irfftn(phases, space)), space) * phases.conj()
    sizes, total = np.abs(answer), float(answer.real.sum())
    usual = norm(sizes) * (norm(sizes) / total) if total > 0 else 1.0
    sizes[origin] = low = sizes[(slice(None), *[slice(2)] * len(space))].max()
    steady = norm(answer.imag) < _STEADY * norm(answer.real) and low > _BLIND * sizes.max()
    return sizes / usual if steady else None, usual
