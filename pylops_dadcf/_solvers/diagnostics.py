"""Telling from the measurements whether a result can be trusted, and if not, why."""

import math

import numpy as np
from scipy import fft, ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.layout import Layout
from pylops_dadcf._inverse.measurement import Measurement
from pylops_dadcf._inverse.vectors import TINY, norm, winsorised_rms
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.problem import Choice
from pylops_dadcf.noise.outliers import SPIKE
from pylops_dadcf.noise.white import white_noise
from pylops_dadcf.operators.taperedframe import sine_window

#: The most of the signal's energy that a prediction may miss.
_MISSED = 0.7
#: By luck, an error may be lower by this share, and by the second number over the root of the
#: count.
_LUCK = 0.02, 1.5
#: Data are unfitted where the residual is this many times their noise.
_UNFITTED = 2.5
#: A residual under this share of the data is too small to matter.
_NEGLIGIBLE = 0.01
#: Priors disagree where their images differ by this share.
_AMBIGUOUS = 0.5
#: A kernel is wrong if its mirror image makes this share of its error, or if it makes this many
#: times the error of no blur.
_FLIPPED, TOO_WIDE = 0.95, 1.15
#: A residual has structure where its means over lines or patches hold this many times the energy
#: that white noise gives them. A good fit leaves them less than white noise does. Whitening is only
#: partial, and bounds leave a bias, so with either they may hold the square of that.
_STRUCTURED = 4.0
#: The samples in such a patch.
_PATCH = 49
#: The edges of bands of frequency, in cycles per sample. One holds ripples if its power is this
#: many times a lower one's, and a blur passes under this share of it.
_BANDS, _RISE, _WEAK = np.geomspace(0.04, 0.5, 11), 1.5, 0.1


def sigma_too_small(errors: Array, used: Array, sigma: float) -> str | None:
    """Return the fault of a given noise that is far weaker than the white noise in the residual."""
    found = min(map(white_noise, errors, used))
    if found <= max(_UNFITTED * sigma, _NEGLIGIBLE**2):
        return None
    return (
        f"the residual holds noise that no image explains, {found / max(sigma, TINY):.2g} times "
        "what was given, so sigma is too small: raise it, or leave it out"
    )


def unpredicted(choice: Choice) -> str | None:
    """Return the fault of a choice that predicts the held-out data badly. They are of size 1."""
    error, noise = choice.error, min(choice.sigma, choice.error)
    luck = min(_LUCK[0] + _LUCK[1] / math.sqrt(choice.held_out), 1 - _MISSED)
    if error < 1 - luck and error**2 - noise**2 < _MISSED * (1 - noise**2):
        return None
    return (
        f"held-out measurements are predicted with {min(error, 1):.0%} of the error that a flat "
        "image makes, so the result could not be validated. Either the measurements are too few "
        "or too noisy for this scene, or Op and dims do not describe them"
    )


def ambiguous(choice: Choice) -> str | None:
    """Return the fault of priors that tie on the data, and differ in the null space."""
    if choice.ambiguity < _AMBIGUOUS:
        return None
    names = " and ".join(repr(each.method.name) for each in choice.members)
    return (
        f"the priors {names} predict the measurements equally well, but their images differ by "
        f"{choice.ambiguity:.0%}, and were averaged: pass prior if you know which suits the scene"
    )


def out_of_bounds(fidelity: Fidelity, image: Array, residual: Array, sigma: float) -> str | None:
    """Return the fault of an image that leans on its bounds, and leaves the data unfitted."""
    leans = fidelity.bounds and any((image == each).any() for each in fidelity.bounds)
    mean = abs(residual.mean(where=fidelity.used))
    if not leans or mean <= max(sigma, _NEGLIGIBLE):
        return None
    return (
        "no image within bounds fits the data, which lie beyond them on average: widen bounds, "
        "which are in the image's own units, or leave them out"
    )


def unfinished(misfit: float, sigma: float, products: int) -> str | None:
    """Return the fault of a run that has spent its budget, and is still far from the data."""
    if misfit <= max(_UNFITTED * sigma, _NEGLIGIBLE):
        return None
    return (
        f"the budget was spent after {products} products of Op and Op.H, with the data not yet "
        "fitted: raise budget, or go on from this result with like and x0"
    )


def structured(fidelity: Fidelity, errors: Array, sigma: float) -> str | None:
    """Return the fault of whitened errors that are far from white, and not far under the noise."""
    used, size = fidelity.used, winsorised_rms(errors[fidelity.used])
    limit = _STRUCTURED ** (2 if fidelity.whiten or fidelity.bounds else 1)
    if size < max(sigma, _NEGLIGIBLE) / 2:
        return None
    errors, counts = np.clip(errors / size, -SPIKE, SPIKE) * used, used.astype(errors.dtype)
    for axis in range(1, errors.ndim if errors.ndim > 2 else 0):
        ratios = errors.sum(axis=axis) ** 2 / counts.sum(axis=axis).clip(1)
        if ratios.size >= 16 and ratios.mean() > limit:
            return (
                "the residual has stripes, as faulty detector cells or traces leave them, and the "
                "image may have rings or streaks: pass those measurements as mask, or "
                'likelihood="robust"'
            )
    sides = [1] + [round(_PATCH ** (1 / (errors.ndim - 1)))] * (errors.ndim - 1)
    means, shares = (
        ndimage.uniform_filter(each, sides, mode="constant") for each in (errors, counts)
    )
    if np.mean(means**2 / shares.clip(1 / _PATCH), where=used) * math.prod(sides) > limit:
        return (
            "the residual has structure that the noise model lacks, so Op misses part of the data: "
            "an object that reaches beyond dims, an offset, or bounds that are too tight. Widen "
            "the model, or pass the affected measurements as mask"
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


def ripples(suspect: str) -> str:
    """Return the fault of a `rippled` image. `suspect` is the advice on the model."""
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


def wrong_blur(error: float, most: float, turned: float) -> str | None:
    """Return the fault of a kernel, from the errors in predicting held-out pixels.

    They are the kernel's, the `most` that is borne given that of no blur, and its mirror image's.
    """
    if turned < _FLIPPED * error:
        return (
            f"psf predicts held-out pixels {error / turned - 1:.0%} worse than numpy.flip(psf) "
            "does, so it is probably flipped: it is applied by convolution, not correlation"
        )
    if error > most:
        return (
            "the picture holds detail that psf would have removed: held-out pixels are predicted "
            "worse than with no blur at all, so it was not deblurred. "
            "Either psf is too wide or of the wrong shape, or the noise is far from white"
        )
    return None
