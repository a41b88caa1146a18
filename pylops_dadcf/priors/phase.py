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
#: The phase counts as slow if that Gaussian keeps this share of the image. Of noise, or of crossing
#: waves, it keeps under a tenth; of an MRI image, over nine tenths.
_COHERENT = 0.4


def _joined(image: Array) -> Array:
    real, imaginary = np.split(image, 2)
    return real + 1j * imaginary


def _parts(values: Array) -> Array:
    return np.concatenate([values.real, values.imag])


def _ramp(values: Array) -> Array:
    """Return ``exp(1j * (k @ x + c))`` for each complex channel.

    k is the mean step of phase between neighbours, and c leaves the most in the real part.
    """
    space = tuple(range(1, values.ndim))
    unit, ramp = values / (np.abs(values).max() or 1), np.ones((), values.dtype)
    for axis in space:
        lines = unit.swapaxes(axis, -1)
        step = np.angle(np.sum(lines[..., 1:] * lines[..., :-1].conj(), space, keepdims=True))
        places: Array = np.indices(values.shape, sparse=True)[axis]
        ramp = ramp * np.exp(1j * step * places).astype(values.dtype)
    return ramp * np.exp(0.5j * np.angle(np.sum((unit * ramp.conj()) ** 2, space, keepdims=True)))


def without_ramp(image: Array) -> Array:
    """Return the image with its ramp of phase taken out."""
    return _parts(_joined(image) * _ramp(_joined(image)).conj())


def _phase(values: Array) -> Array:
    """Return ``exp(1j * phase)`` for the ramp, and for any slowly varying phase on top of it."""
    ramp, widths = _ramp(values), (0, *[_WIDTH] * (values.ndim - 1))
    smooth = ndimage.gaussian_filter(values * ramp.conj(), widths, radius=REACH)
    if norm(smooth) <= _COHERENT * norm(values):
        return ramp
    sizes = np.abs(smooth)
    return ramp * np.divide(smooth, sizes, out=np.ones_like(smooth), where=sizes > 0)


class WithoutPhase(NamedTuple):
    """A prior that is applied with the phase taken out, which leaves one part nearly empty."""

    prior: Prior

    def __call__(self, image: Array, sigma: float, state: Any) -> tuple[Array, Any]:
        """Return the cleaner image."""
        values = _joined(image)
        phase = _phase(values)
        clean, state = self.prior(_parts(values * phase.conj()), sigma, state)
        return _parts(_joined(clean) * phase), state


def without_phase(clean: Callable[[Array], Array], image: Array) -> Array:
    """Apply `clean` as `WithoutPhase` applies a prior."""
    return WithoutPhase(lambda x, *_: (clean(x), None))(image, 0.0, None)[0]
