"""The filter that whitens coloured noise, also where some data are missing."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.linear import conjugate_gradient, frequencies
from pylops_dadcf.noise.model import Spectrum

#: No frequency's noise counts as less than this share of the mean. The estimate can take blurred
#: detail for noise, and a deeper floor would then amplify what noise there is.
_FLOOR = 0.05
#: The spread of log power from which noise counts as coloured. Neighbours then correlate by 0.2.
_COLOURED = 0.4
#: The most conjugate-gradient steps that predict the noise in gaps.
_STEPS = 20
#: They stop sooner if their residual has fallen by this factor.
_TOLERANCE = 0.01


def is_coloured(spectrum: Spectrum) -> bool:
    """Tell whether noise is far enough from white for the filter to be worth its slower steps."""
    return float(np.log(spectrum.on_grid() / spectrum.white + _FLOOR).std()) > _COLOURED


def _limited(spectrum: Spectrum, power: Array) -> Array:
    """Return a relative power with a floor, and no peak at low frequencies, which scenes hide."""
    ceiling = spectrum.subbands((8,) * power.ndim).flat[1:].max()
    return np.minimum(power, ceiling) / spectrum.white + _FLOOR


def _filtered(values: Array, gains: Array) -> Array:
    axes = range(1, values.ndim)
    return fft.idctn(gains * fft.dctn(values, axes=axes), axes=axes, overwrite_x=True)


class Whitening(NamedTuple):
    """The filter for noise of a spectrum on the data's grid, with mirrored edges."""

    spectrum: Spectrum
    gains: Array

    @classmethod
    def of(cls, spectrum: Spectrum, like: Array) -> "Whitening":
        """Return the filter for data `like` these. It keeps the noise's variance."""
        power = _limited(spectrum, spectrum.subbands(like.shape[1:]))
        return cls(spectrum, np.sqrt(1 / power).astype(like.dtype))

    def __call__(self, values: Array) -> Array:
        """Filter data (channel, *grid)."""
        return _filtered(values, self.gains)

    def kriged(self, noise: Array, gaps: Array) -> Array:
        """Return `noise`, which is zero in the `gaps`, with its expected values there."""
        if not gaps.any():
            return noise
        precision = self.gains**2
        return conjugate_gradient(
            lambda p: gaps * _filtered(p, precision),
            gaps * _filtered(-noise, precision),
            noise,
            _STEPS,
            _TOLERANCE,
        )

    def power(self, space: tuple[int, ...]) -> Array:
        """Return the squared gains on the grid of a real FFT."""
        return (1 / _limited(self.spectrum, self.spectrum.at(frequencies(space)))).astype(
            self.gains.dtype
        )
