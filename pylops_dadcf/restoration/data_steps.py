"""Data steps: how an image (channel, *space) is drawn towards the measurements."""

import math
from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np
from scipy import fft

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import inner, norm

#: ``fit(v, weight, guess)`` gives the offset to the x that minimises ``norm(Op x - y)**2 + weight *
#: norm(x - v)**2``, and a guess for the next call. The first guess is 0.
Fit = Callable[[Array, float, Array], tuple[Array, Array]]
Linear = Callable[[Array], Array]

#: Conjugate-gradient steps in a fit: the fewest, for noisy data, and the most, for clean data.
_STEPS = 4, 16
#: The most steps beyond those, for a fit that lags.
_SPARE = 4
#: The share of its first residual at which a fit stops sooner, and that above which it may take
#: spare steps: fits that lag behind make the rounds swing.
_ENOUGH, _LAGGING = 1e-3, 0.15


class DataStep(Protocol):
    """Flat measurements of an image, by an operator whose typical singular value is 1."""

    data: Array
    #: How often a user's operator has been applied.
    cost: int

    def predict(self, image: Array) -> Array:
        """Return what would be measured of `image`."""

    def fit(self, used: Array | None) -> Fit:
        """Return the fit to the measurements that are `used`, or to all of them."""


class Pixels:
    """The measurements are the `known` pixels."""

    def __init__(self, image: Array, known: Array) -> None:
        self.image, self.known, self.data, self.cost = image, known, image[known], 0

    def predict(self, image: Array) -> Array:
        """Return the known pixels."""
        return image[self.known]

    def fit(self, used: Array | None) -> Fit:
        """Return the closed form."""
        seen = self.known.copy()
        seen[self.known] = True if used is None else used

        def solve(v: Array, weight: float, guess: Array) -> tuple[Array, Array]:
            offset = self.image - v
            offset *= seen
            offset /= 1 + weight
            return offset, guess

        return solve


def conjugate_gradient(
    normal: Linear,
    conditioner: Linear,
    residual: Array,
    x: Array,
    steps: int,
    floor: float = 0.0,
    spare: int = 0,
) -> Array:
    """Return `x` after some preconditioned steps on a positive system. `residual` is used up.

    SciPy's solver would wake BLAS's threads, which then spin against the priors'.
    """
    direction, previous, first = np.zeros((), residual.dtype), 1.0, 0.0
    for count in range(steps + spare):
        descent = conditioner(residual)
        size = inner(residual, descent)
        first = first if count else math.sqrt(abs(size))
        if size <= max(floor, first * (_ENOUGH if count < steps else _LAGGING)) ** 2:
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


def _gram_spectrum(gram: Linear, like: Array) -> Array | None:
    """Return the spectrum of a Gram operator, if two probes show it to be nearly a blur.

    Preconditioned steps stray into what the operator hardly sees. Priors clean that up in fine
    detail, but not at low frequencies.
    """
    rng, space, answers = np.random.default_rng(0), like.shape[1:], []
    for _ in range(2):
        phases = fft.rfftn(rng.standard_normal(like.shape).astype(like.dtype), space)
        phases = np.exp(1j * np.angle(phases))
        answers.append(fft.rfftn(gram(fft.irfftn(phases, space)), space) / phases)
    sizes = np.hypot(*np.abs(answers)) / math.sqrt(2)
    steady = norm(answers[0] - answers[1]) < 0.16 * norm(answers[0] + answers[1])
    return sizes + 1e-6 if steady and sizes.flat[0] > sizes.max() / 3 else None


class AnyOperator:
    """Any linear measurements, fitted by warm-started conjugate gradients.

    Given an image `like` the unknown, it looks for a Fourier preconditioner.
    """

    def __init__(self, forward: Linear, adjoint: Linear, data: Array, like: Array | None) -> None:
        self._forward, self._adjoint, self.data, self.cost = forward, adjoint, data, 0
        self._spectrum = None
        if like is not None:
            self._spectrum = _gram_spectrum(lambda x: adjoint(self.predict(x)), like)

    def _conditioned(self, weight: float, residual: Array) -> Array:
        if self._spectrum is None:
            return residual
        space = residual.shape[1:]
        return fft.irfftn(fft.rfftn(residual, space) / (self._spectrum + weight), space)

    def predict(self, image: Array) -> Array:
        """Apply the operator."""
        self.cost += 1
        return self._forward(image)

    def fit(self, used: Array | None) -> Fit:
        """Return a fit that starts each time from its last offset to v."""

        def back(values: Array) -> Array:
            return self._adjoint(values if used is None else values * used)

        def solve(v: Array, weight: float, offset: Array) -> tuple[Array, Array]:
            # Solving for the offset from v leaves the prior's work alone where Op is blind.
            offset = conjugate_gradient(
                lambda p: back(self.predict(p)) + weight * p,
                partial(self._conditioned, weight),
                back(self.data - self.predict(v + offset)) - weight * offset,
                offset,
                int(np.clip(1.5 * (weight or 1e-9) ** -0.22, *_STEPS)),
                float(np.finfo(v.dtype).eps) * norm(v),
                _SPARE,
            )
            return offset, offset

        return solve
