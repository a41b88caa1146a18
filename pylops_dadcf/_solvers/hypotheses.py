"""One look at the data, which gives the noise models that selection chooses among.

The first is what the user said, or else white Gaussian noise. Each of the others makes one guess.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import smooth_fill
from pylops_dadcf._inverse.layout import CHANNELS
from pylops_dadcf._inverse.linear import filtered
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf._solvers.denoising import levels
from pylops_dadcf._solvers.models import Model
from pylops_dadcf._solvers.whitening import is_coloured
from pylops_dadcf.noise import likelihoods, outliers
from pylops_dadcf.noise.estimation import measure
from pylops_dadcf.noise.model import NoiseModel, Spectrum
from pylops_dadcf.noise.white import noise_among_gaps, spectral_floor, white_noise

#: In the search for spikes, a local deviation counts as at least this share of that of all the
#: data.
_QUIETEST = 0.04
#: Plane waves explain a datum if they give back this share of it. They are the frequencies that
#: stand out further than those of a straight line do, by the second factor.
_EXPLAINED, _PEAK = 0.25, 1.5
#: No estimated variance counts as less or more than this, over the typical one. Wider weights
#: gain little, and slow conjugate gradients down.
_RANGE = 0.2, 10.0
#: With more gaps than this share, filling them changes the noise's level and spectrum.
_GAPS = 0.1
#: The margins of a guess: that of coloured noise, which can pass for texture, and of the others.
_COLOURED, _MARGIN = 0.15, 0.02


class Data(NamedTuple):
    """Measurements (channel, *grid), and where their noise differs from the typical one."""

    values: Array
    valid: Array
    #: The variance over its typical value, as far as the user has given it.
    variance: Array | float = 1.0
    #: A further factor on it, which the data suggest.
    unevenness: Array | float = 1.0
    #: The data that may be outliers.
    suspects: Array = np.zeros((), bool)


class Noise(NamedTuple):
    """A noise model."""

    #: The typical standard deviation. Unless it is `given`, it is an upper bound.
    sigma: float
    given: bool = False
    #: Whether the data's suspects are outliers, and whether their unevenness holds.
    spiky: bool = False
    uneven: bool = False
    spectrum: Spectrum | None = None

    #: By how much it must lower the logarithm of the held-out error.
    handicap: float = 0.0

    def plus(self, guess: "Noise") -> "Noise":
        """Return the model with another's guess, and with its level."""
        return guess._replace(
            spiky=self.spiky | guess.spiky,
            uneven=self.uneven | guess.uneven,
            handicap=self.handicap + guess.handicap,
        )

    @property
    def firm(self) -> bool:
        """Whether `sigma` is more than an upper bound. No score can test that of coloured noise."""
        return self.given or bool(self.spectrum)

    @property
    def guesses(self) -> tuple[str, ...]:
        """The names of what is assumed beyond white Gaussian noise."""
        kinds = {"spiky": self.spiky, "uneven": self.uneven, "coloured": self.spectrum}
        return tuple(name for name, assumed in kinds.items() if assumed)


def _spikes(values: Array, valid: Array) -> Array:
    scale = outliers.local_scale(np.abs(outliers.roughness(values)), valid)
    floor = _QUIETEST * norm(values) / math.sqrt(values.size)
    return outliers.impulses(values, np.maximum(scale, floor), outliers.SPIKE)


def _strays(values: Array, valid: Array) -> Array:
    return outliers.suspects(values)[1] | outliers.erratic_traces(values)


def suspects(model: Model, data: Data, likelihood: str | None) -> Array:
    """Mark data that stand out from their neighbours, or for "robust" any that stray far.

    A datum that a few plane waves explain, like a peak in k-space, is no outlier. If the
    marked data are most of all there is, it is enough that any image does, as in a field of stars.
    """
    if likelihood in ("gaussian", "poisson"):
        return data.suspects
    filled, marked = smooth_fill(data.values, data.valid), _strays if likelihood else _spikes
    filled = filled - filled.mean(axis=tuple(range(1, filled.ndim)), keepdims=True)
    marks = np.array([*map(marked, filled, data.valid)]) & data.valid
    if not marks.any():
        return marks
    image = model.adjoint(filled * marks)
    sizes = np.abs(fft.rfftn(image, image.shape[1:]))
    peaks = sizes > _PEAK * math.sqrt(math.sqrt(sizes[0].size) * np.mean(sizes**2))
    peaks |= 2 * norm(filled * marks) ** 2 > norm(filled) ** 2
    return marks & (model.forward(filtered(image, peaks)) * filled < _EXPLAINED * filled**2)


def in_range(variance: Array) -> Array:
    """Keep an estimated relative variance within the range that pays."""
    return variance.clip(*_RANGE)


def counts_variance(counts: Array, valid: Array) -> Array:
    """Return the variance of photon counts, over its typical value."""
    expected = ndimage.uniform_filter(smooth_fill(counts, valid), [1] + [3] * (counts.ndim - 1))
    expected = np.maximum(expected / (expected.mean() or 1.0), _RANGE[0] ** 2)
    return in_range(expected / math.exp(np.log(expected).mean()))


def variance_of(found: NoiseModel, values: Array, lines: list[Array]) -> Array:
    """Return a model's variance for data at `lines` in its picture, over the typical one."""
    maps = levels(found, lines) or [np.ones((1,) * len(lines), np.float32)] * len(found.channels)
    variances = [
        level * (likelihoods.relative_variance(x, channel) if channel.gain else 1)
        for x, channel, level in zip(values, found.channels, maps, strict=False)
    ]
    return np.array(np.broadcast_arrays(*variances))


def _white(values: Array, sound: Array) -> float:
    """Return the white noise that the quietest parts of the data show."""
    if sound.mean() < 1 - _GAPS:
        return noise_among_gaps(values, sound)
    values, sound = values[:CHANNELS], sound[:CHANNELS]
    sigmas = np.array([*map(white_noise, values, sound & (values != 0))])
    sigmas = np.minimum(sigmas, [*map(spectral_floor, smooth_fill(values, sound))])
    return norm(sigmas) / math.sqrt(max(int(np.count_nonzero(sigmas)), 1))


def inspected(data: Data, likelihood: str | None) -> tuple[Data, NoiseModel]:
    """Return the data with the unevenness that the noise network finds, and all that it finds."""
    evened = smooth_fill(data.values / np.sqrt(data.variance), data.valid & ~data.suspects)
    # Counts have been evened, so only by default can the variance still follow the signal.
    found = measure(evened[:CHANNELS], likelihood=likelihood and "gaussian")
    variance = in_range(variance_of(found, evened, [*map(np.arange, evened.shape[1:])]))
    return data._replace(unevenness=variance[np.arange(len(evened)) % len(variance)]), found


def _with_spikes(data: Data, plain: Noise) -> list[Noise]:
    """Return a model, and the same with outliers, which pays for saying where they are."""
    margin = _MARGIN + float(special.entr(data.suspects.mean()))
    return [plain, *[plain._replace(spiky=True, handicap=margin)] * bool(data.suspects.any())]


def given(data: Data, sigma: float) -> list[Noise]:
    """Return the noise models that a given `sigma` leaves open."""
    return _with_spikes(data, Noise(sigma, given=True))


def guessed(data: Data, found: NoiseModel, sigma: float, margin: float = _COLOURED) -> list[Noise]:
    """Return white noise, and what else was `found`, whose typical level is `sigma`.

    Coloured noise must win by the `margin`.
    """
    sound, evened = data.valid & ~data.suspects, data.values / np.sqrt(data.variance)
    whole = sound.mean() > 1 - _GAPS  # Filled gaps would make the noise seem weaker and smoother.
    sigma = sigma * whole or math.inf
    models = _with_spikes(data, Noise(min(sigma, _white(evened, sound))))
    if np.ptp(data.unevenness):
        level = _white(evened / np.sqrt(data.unevenness), sound)
        models.append(Noise(min(sigma, level), uneven=True, handicap=_MARGIN))
    if whole and any(map(is_coloured, found.spectra[:1])):
        models.append(Noise(sigma, spectrum=found.spectra[0], handicap=margin))
    return models
