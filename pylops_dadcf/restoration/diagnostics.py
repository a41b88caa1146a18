"""Telling from the measurements whether a result can be trusted, and if not, why."""

import math

import numpy as np
from scipy import fft, ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.layout import Layout
from pylops_dadcf._inverse.measurement import Measurement
from pylops_dadcf._inverse.vectors import norm, winsorised_rms
from pylops_dadcf._solvers.fidelity import Fit
from pylops_dadcf.noise.outliers import SPIKE
from pylops_dadcf.operators.taperedframe import sine_window

#: The most of the signal's energy that a prediction may miss.
_MISSED = 0.7
#: By luck, an error may be lower by this share, ...
_LUCK = 0.02
#: ... and by this over the root of the number of data.
_LUCK_OF_FEW = 4.0
#: Data are unfitted where the residual is this many times their noise.
UNFITTED = 2.5
#: A residual under this share of the data is too small to matter.
_NEGLIGIBLE = 0.01
#: A residual has stripes if its sums along lines hold this many times the energy that white noise
#: gives them. Whitening is only partial, and bounds leave a bias, so with either it is the square.
_STRIPED = 4.0
#: Fewer lines than this say too little.
_FEWEST_LINES = 16
#: The edges of bands of frequency, in cycles per sample.
_BANDS = np.geomspace(0.04, 0.5, 11)
#: A band holds ripples if its power is this many times a lower one's, ...
_RISE = 1.5
#: ... and a blur passes under this share of it.
_WEAK = 0.1


def _is_unfitted(fit: Fit) -> bool:
    return fit.misfit() > max(UNFITTED * fit.fidelity.likelihood.sigma, _NEGLIGIBLE)


def sigma_too_small(fit: Fit) -> str | None:
    """Return the fault of a residual that is far larger than the given noise."""
    if not _is_unfitted(fit):
        return None
    return (
        f"the residual is {fit.misfit():.0%} of the data's spread, far more than the stated noise. "
        "Either sigma is too small, or the prior and its strength do not suit the data"
    )


def unpredicted(error: float, sigma: float, size: int) -> str | None:
    """Return the fault of a large `error` on held-out data, of `size` data in all."""
    noise = min(sigma, error)
    luck = min(_LUCK + _LUCK_OF_FEW / math.sqrt(size), 1 - _MISSED)
    if error < 1 - luck and error**2 - noise**2 < _MISSED * (1 - noise**2):
        return None
    return (
        f"held-out measurements are predicted with {min(error, 1):.0%} of the error that a flat "
        "image makes, so the result could not be validated. Either the measurements are too few "
        "or too noisy for this scene, or Op and dims do not describe them"
    )


def out_of_bounds(fit: Fit) -> str | None:
    """Return the fault of an image that leans on its bounds, and leaves the data unfitted."""
    bounds = fit.fidelity.problem.bounds
    if not bounds or not any((fit.image == each).any() for each in bounds):
        return None
    mean = abs(fit.residual.mean(where=fit.fidelity.used))
    if mean <= max(fit.fidelity.likelihood.sigma, _NEGLIGIBLE):
        return None
    return (
        "no image within bounds fits the data, which lie beyond them on average: widen bounds and "
        "support, which are in the image's own units, or leave them out"
    )


def unfinished(fit: Fit, products: int) -> str | None:
    """Return the fault of a run that has spent its budget, and is still far from the data."""
    if not _is_unfitted(fit):
        return None
    return (
        f"the budget was spent after {products} products of Op and Op.H, with the data not yet "
        "fitted: raise budget, or go on from this result with like and x0"
    )


def stripes(fit: Fit, sigma: float) -> str | None:
    """Return the fault of a residual that is not far under the noise, and sums up along lines."""
    fidelity, errors = fit.fidelity, fit.fidelity.whitened(fit.residual)
    size = winsorised_rms(errors[fidelity.used])
    if errors.ndim < 3 or size < max(sigma, _NEGLIGIBLE) / 2:
        return None
    limit = _STRIPED
    if fidelity.likelihood.whitening or fidelity.problem.bounds:
        limit = _STRIPED**2
    errors = np.clip(errors / size, -SPIKE, SPIKE) * fidelity.used
    for axis in range(1, errors.ndim):
        ratios = errors.sum(axis=axis) ** 2 / fidelity.used.sum(axis=axis).clip(1)
        if ratios.size >= _FEWEST_LINES and ratios.mean() > limit:
            return (
                "the residual has stripes, as faulty detector cells or traces, or an object that "
                "reaches beyond dims, leave them. The image may have rings or streaks: pass those "
                'measurements as mask, or likelihood="robust", or widen the model'
            )
    return None


def rippled(image: Array, gram: Array | None) -> bool:
    """Tell whether an image's spectrum rises again where a blur with the spectrum `gram` is weak.

    No scene's does, but amplified noise or a wrong kernel makes it so.
    """
    if gram is None:
        return False
    gram, space = gram.reshape(-1, *gram.shape[1 - image.ndim :])[0], image.shape[1:]
    frequencies = np.ix_(*map(fft.fftfreq, space[:-1]), fft.rfftfreq(space[-1]))
    band = np.digitize(np.sqrt(sum(each**2 for each in frequencies)), _BANDS).ravel()
    window = sine_window(space).astype(image.dtype)
    # Points have a level spectrum too, but unlike ripples they stand far out from the rest.
    values = image[0] - np.median(image[0])
    reach = SPIKE * np.median(np.abs(values))
    power, whole = (
        np.abs(fft.rfftn(x * window)) ** 2 for x in (values.clip(-reach, reach), values)
    )
    counts, own, seen = (
        np.bincount(band, each, len(_BANDS) + 1)[1:]
        for each in (None, power.ravel(), (power * gram).ravel())
    )
    own, seen, counts, edges = np.array([own, seen, counts, _BANDS])[:, counts >= 20]
    level = own / counts * edges  # A scene's power falls at least as one over the frequency.
    rises = level > _RISE * np.minimum.accumulate(level)
    return bool(
        (
            rises
            & (seen < _WEAK * gram.max() * own)
            & (own > _WEAK * whole.ravel()[band > 0].sum())
        ).any()
    )


def ripples(image: Array, gram: Array | None, suspect: str) -> str | None:
    """Return the fault of a `rippled` image. `suspect` is the advice on the model."""
    if not rippled(image, gram):
        return None
    return (
        "the result is full of ripples that the data hardly show, and may be worse than they are. "
        f"Either {suspect}, or the noise is stronger than it was taken to be: pass sigma"
    )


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
    if size <= _NEGLIGIBLE * norm(measurement.data):
        return None
    shuffled = np.random.default_rng(0).permutation(misfit / size)
    if smooth_part(misfit / size) <= 2 * smooth_part(shuffled):
        return None
    return (
        "the data hold an imaginary part that no real image explains, so the object is probably "
        "complex: pass domain='complex'"
    )
