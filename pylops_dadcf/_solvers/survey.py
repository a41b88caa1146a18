"""A first look for the noise in the data themselves, before anything is fitted."""

import math

import numpy as np
from scipy import fft, ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import smooth_fill
from pylops_dadcf._inverse.vectors import norm, typical
from pylops_dadcf._solvers.denoising import levels
from pylops_dadcf._solvers.fidelity import UNFITTED, Fidelity, Whitening
from pylops_dadcf._solvers.weighting import Noise, found_variance, in_range, reweighted
from pylops_dadcf.chunked.gathering import take
from pylops_dadcf.noise import likelihoods
from pylops_dadcf.noise.estimation import measure
from pylops_dadcf.noise.model import NoiseModel, Spectrum
from pylops_dadcf.noise.white import noise_among_gaps, white_noise
from pylops_dadcf.operators.taperedframe import sine_window
from pylops_dadcf.priors.sparse import concentration

#: With more gaps than this share, the data cannot be filtered.
_GAPS = 0.1
#: A floor of white noise is flat within this factor over the faintest quarter of all frequencies,
#: and this many times under the noise that the network has found.
_FLAT, _DEEP = 1.6, 8.0
#: Data are of stars where a tenth of them hold this share of the energy.
_STARS = 0.97
#: The most channels that are read, and the most samples along an axis for the floor.
_CHANNELS, _SIDE = 4, 128


def _middle(values: Array) -> Array:
    starts = [max(side - _SIDE, 0) // 2 for side in values.shape[1:]]
    return take(
        values,
        {k: np.arange(at, at + min(values.shape[k], _SIDE)) for k, at in enumerate(starts, 1)},
    )


def is_pictorial(values: Array) -> bool:
    """Tell whether data (channel, *grid) look like a picture, which a median filter keeps."""
    values = _middle(values)
    median = ndimage.median_filter(values, [1] + [3] * (values.ndim - 1))
    return norm(median - np.median(median)) ** 2 > 0.5 * norm(values - np.median(values)) ** 2


def coloured(model: NoiseModel, values: Array) -> Spectrum | None:
    """Return the spectrum by which to whiten data (channel, *grid), if there is one.

    A scene's grain looks like coloured noise once it has been blurred, but leaves a flat floor of
    the instrument's white noise far beneath it. Where both readings are possible, the data are
    kept.
    """
    if not model.spectra or not Whitening.pays(model.spectra[0]):
        return None
    part = _middle(values)[np.flatnonzero(model.sigma)[0]]
    window = sine_window(part.shape) ** 2
    power = np.abs(fft.fftn((part - part.mean()) * window / norm(window))) ** 2
    size = round(150 ** (1 / part.ndim))
    low, high = np.quantile(ndimage.uniform_filter(power, size, mode="wrap"), [0.02, 0.25])
    floored = high < _FLAT * low and _DEEP * high < max(model.sigma) ** 2
    return None if floored else model.spectra[0]


def variance_of(model: NoiseModel, values: Array, lines: list[Array]) -> Array:
    """Return a model's variance for data at `lines` in its picture, over the typical one."""
    variance = np.ones((len(values), *[1] * len(lines)), np.float32)
    if (maps := levels(model, lines)) is not None:
        variance = variance * np.array(np.broadcast_arrays(*maps))
    # Weights that fall at stars would slow the fit just where the signal is.
    if any(channel.gain for channel in model.channels) and concentration(values) < _STARS:
        pairs = zip(values, model.channels, strict=True)
        variance = variance * np.array(
            [
                likelihoods.relative_variance(x, c) if c.gain else np.ones(x.shape, np.float32)
                for x, c in pairs
            ]
        )
    return in_range(variance)


def _off_ground(data: Array, sound: Array) -> Array:
    """Mark the data that are not at the more frequent of their two extremes."""
    low, high = (data == pick(data[sound]) for pick in (np.min, np.max))
    excess = np.count_nonzero(low & sound) - np.count_nonzero(high & sound)
    return ~(low if excess > 0 else high) | (not excess)


def surveyed(
    fidelity: Fidelity, noise: Noise, pictorial: bool, white: bool = False
) -> tuple[Fidelity, Noise]:
    """Find an upper bound of the noise, its colour, and in `pictorial` data how it varies.

    If the noise is known to be `white`, whatever looks coloured is the scene's.
    """
    sound, told = fidelity.weights > 0, noise
    weighted = noise.counts is not None
    values = smooth_fill(fidelity.data * (np.sqrt(fidelity.weights) if weighted else 1), sound)
    models = [measure(each[None]) for each in values[: None if pictorial else _CHANNELS]]
    sigmas, gaps = np.array([model.sigma[0] for model in models]), 1 - float(sound.mean())
    spectrum = coloured(models[0], values) if gaps < _GAPS and not white else None
    variance, lines = np.ones(1), [np.arange(side) for side in values.shape[1:]]
    if (
        pictorial
        and not weighted
        and sigmas.all()
        and (spectrum or not Whitening.pays(models[0].spectra[0]) or gaps >= _GAPS)
    ):
        pairs = zip(models, values, sigmas / math.exp(np.log(sigmas).mean()), strict=True)
        maps = [variance_of(model, x[None], lines)[0] * share**2 for model, x, share in pairs]
        variance = in_range(np.array(np.broadcast_arrays(*maps))).astype(values.dtype)
        noise = noise._replace(variance=variance)
    sigma = math.exp(np.log(sigmas).mean()) if sigmas.all() else 0.0
    if spectrum is not None:
        return fidelity._replace(whiten=Whitening.of(spectrum, values)), noise._replace(sigma=sigma)
    # The network cannot tell dense points or grain from noise, and homogeneous blocks often can.
    even = values / np.sqrt(variance) if np.ptp(variance) else values
    if gaps >= _GAPS:
        plain = noise_among_gaps(even, sound)
        # Filling only lowers the noise, so a network that finds far more has read the scene.
        misread = sigma > UNFITTED * plain
        return fidelity, (told if misread else noise)._replace(sigma=plain)
    # A dark ground has less noise than the weights can say, or none at all.
    lit = _off_ground(fidelity.data, sound)
    loud = sound & lit & (variance >= np.median(variance))
    plain = math.sqrt(np.mean(np.square([*map(white_noise, even[:_CHANNELS], loud)])))
    sigma = min(sigma or plain, 1.1 * plain)
    return fidelity, noise._replace(sigma=sigma * math.sqrt(lit.mean(where=sound)))


def resurveyed(
    fidelity: Fidelity, noise: Noise, image: Array, held_out: Array
) -> tuple[Fidelity, Noise]:
    """Find the noise in the residual of an image that has too few points to have fitted it."""
    prediction, valid = fidelity.model.forward(image), noise.valid
    residual = fidelity.data - prediction
    # A point that only held-out data see is missing from the image.
    size = typical(residual[valid & ~held_out])
    residual = np.where(held_out, residual.clip(-3 * size, 3 * size), residual) * valid
    model = measure(smooth_fill(residual, valid)[:1])
    whiten = None
    whole = ndimage.minimum_filter(valid, [1] + [3] * (valid.ndim - 1))
    if whole.mean() > 1 - _GAPS and any(map(Whitening.pays, model.spectra)):
        whiten = Whitening.of(model.spectra[0], residual)
    if noise.counts is None:
        variance = found_variance(residual, prediction, valid & ~held_out)
        noise = noise._replace(variance=np.asarray(variance, residual.dtype))
    fidelity = reweighted(fidelity._replace(whiten=whiten), noise, image, held_out)
    used, light = (fidelity.weights > 0) & ~held_out, np.abs(prediction - np.median(prediction))
    errors = (fidelity.whitened(residual) * np.sqrt(fidelity.weights))[used]
    # Weights have a bounded range, and what counts is the noise at the points.
    at_points = norm(errors * np.sqrt(light[used])) / math.sqrt(light[used].sum() or 1.0)
    sigma = max(typical(errors), at_points)
    return fidelity, noise._replace(sigma=max(sigma, size) if whiten else sigma)
