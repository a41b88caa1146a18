"""Telling from the measurements whether a result can be trusted, and if not, why."""

import math

import numpy as np
from scipy import fft, ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.layout import Layout
from pylops_dadcf._inverse.measurement import Measurement
from pylops_dadcf._inverse.vectors import norm, typical
from pylops_dadcf._solvers.problem import Choice
from pylops_dadcf.operators.taperedframe import sine_window

#: The most of the signal's energy that a prediction may miss.
_MISSED = 0.5
#: How many times worse than at the best strength a given sigma may predict.
_WORSE = 1.2
#: A residual has structure where its means over lines or patches hold this many times the energy
#: that white noise gives them. A good fit leaves them less than white noise does. Whitening is only
#: partial, and bounds leave a bias, so with either they may hold four times more.
_STRUCTURED = 4.0
#: The samples in such a patch.
_PATCH = 49
#: The edges of bands of frequency, in cycles per sample. One holds ripples if its power is this
#: many times a lower one's, and a blur passes under this share of it.
_BANDS, _RISE, _WEAK = np.geomspace(0.04, 0.5, 11), 1.5, 0.1
#: A residual is also left with structure where the budget has run out.
UNFINISHED = ". The budget of applications ran out too, so it may be enough to pass niter"


def belied(choice: Choice) -> str | None:
    """Return the fault of a told noise that is far weaker than the data's."""
    if choice.error <= max(_WORSE * choice.least, 1e-3 * choice.flat):
        return None
    return (
        f"held-out measurements are predicted {choice.error / choice.least:.1f} times worse than "
        "with a higher noise level, so sigma is too small: raise it, or leave it out"
    )


def unpredicted(choice: Choice, suspect: str) -> str | None:
    """Return the fault of a choice that predicts badly. `suspect` is the advice on the model."""
    error, noise, flat = choice.error, choice.sigma, choice.flat
    luck = min(0.02 + 1.5 / choice.held_out**0.5, 0.2)
    if error > (1 - luck) * flat or error**2 - noise**2 > _MISSED * (flat**2 - noise**2):
        return (
            f"held-out measurements are predicted with {min(error / flat, 1):.0%} of the error "
            f"that the background alone makes. There are too few, they are all noise, or {suspect}"
        )
    return None


def structured(errors: Array, used: Array, choice: Choice, lenient: bool) -> str | None:
    """Return the fault of weighted errors (channel, *grid) that are far from white."""
    size, limit = typical(errors[used]), _STRUCTURED * (4 if lenient else 1)
    if size < max(0.5 * choice.error, 0.01 * choice.flat):  # They are too small to matter.
        return None
    errors, counts = np.clip(errors / size, -5, 5) * used, used.astype(errors.dtype)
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
    if np.mean(means**2 / shares.clip(1e-3), where=used) * math.prod(sides) > limit:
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
    power = np.abs(fft.rfftn((image[0] - image[0].mean()) * window)) ** 2
    counts, own, seen = (
        np.bincount(band, each, len(_BANDS) + 1)[1:]
        for each in (None, power.ravel(), (power * gram).ravel())
    )
    own, seen, counts, edges = np.array([own, seen, counts, _BANDS])[:, counts >= 20]
    level = own / counts * edges  # A scene's power falls at least as one over the frequency.
    rises = level > _RISE * np.minimum.accumulate(level)
    return bool((rises & (seen < _WEAK * gram.max() * own) & (own > 0.1 * own.sum())).any())


def ripples(suspect: str) -> str:
    """Return the fault of a `rippled` image. `suspect` is the advice on the model."""
    return (
        "the result is full of ripples that the data hardly show, and may be worse than they are. "
        f"Either {suspect}, or the noise is stronger than it was taken to be: pass sigma"
    )


def cut_short(applications: int) -> str:
    """Return the fault of a solver that ran out of its budget."""
    return (
        f"the image was still changing after {applications} applications of Op: pass niter for "
        "more iterations, or x0 to go on from this result"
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
    if size <= 0.01 * norm(measurement.data):
        return None
    shuffled = np.random.default_rng(0).permutation(misfit / size)
    if smooth_part(misfit / size) <= 2 * smooth_part(shuffled):
        return None
    return (
        "the data hold an imaginary part that no real image explains, so the object is probably "
        "complex: pass domain='complex'"
    )


def wrong_blur(choice: Choice, plain: float, turned: float, told: bool) -> str | None:
    """Return the fault of a kernel, from the errors in predicting held-out pixels.

    They are those of the kernel, of `plain` interpolation, and of the kernel `turned` over.
    """
    error = choice.error
    if turned < 0.95 * error:
        return (
            f"psf predicts held-out pixels {error / turned - 1:.0%} worse than numpy.flip(psf) "
            "does, so it is probably flipped: it is applied by convolution, not correlation"
        )
    if error > 1.15 * plain:
        noise = "sigma is too small" if told else "the noise is strong and far from white"
        return (
            "the picture holds detail that psf would have removed, and held-out pixels are "
            f"predicted with {error / plain:.0%} of plain interpolation's error, so the result may "
            f"be worse than the input. Either psf is too wide or of the wrong shape, or {noise}"
        )
    return None
