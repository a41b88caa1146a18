"""The weights of the data fidelity, from what is known of the noise and from the residual.

They are renewed as the fit improves, which is iteratively reweighted least squares.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import norm, typical
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf.noise import outliers
from pylops_dadcf.priors.sparse import CONCENTRATED, concentration

#: The degrees of freedom of Student's t, the usual choice for robust regression.
_FREEDOM = 4.0
#: A spike stands this many local deviations out, which Gaussian noise all but never does.
_SPIKE = 5.5
#: A variance that is found in the residual is smoothed over this share of each axis, and over at
#: least this many samples in all. A spread of its logarithm under the third number counts as none.
_SMOOTHING, _SAMPLES, _EVEN = 0.2, 400, 0.35
#: No estimated variance counts as less or more than this, over the typical one. Wider weights
#: gain little, and slow conjugate gradients down.
_RANGE = 0.2, 10.0


class Noise(NamedTuple):
    """What is known of the noise in data (channel, *grid), in their units."""

    #: Which data hold a measurement.
    valid: Array
    likelihood: str | None = None
    #: The typical standard deviation. Unless it is `told`, it is an upper bound.
    sigma: float = math.inf
    told: bool = False
    #: The variance over its typical value, if that is known.
    variance: Array | None = None
    #: For "poisson", the data as counts on their own scale, which starts at zero.
    counts: Array | None = None
    #: Whether data that stand out alone may be taken for spikes.
    spiky: bool = True


def spikes(residual: Array, valid: Array, robust: bool = False) -> Array:
    """Mark data that stand out from their neighbours, and with `robust` any that stray far."""
    marks = np.zeros(residual.shape, bool)
    for values, where, out in zip(np.where(valid, residual, 0), valid, marks, strict=True):
        if robust:
            out |= outliers.suspects(values, 0.0, 3.5)[1] | outliers.erratic_traces(values)
        elif where.any():
            scale = outliers.local_scale(np.abs(outliers.roughness(values)), where)
            # Among data that are all large, as in the middle of k-space, none can be spared.
            floor = 0.2 * (whole := norm(values) / math.sqrt(where.sum()))
            out |= outliers.impulses(values, np.maximum(scale, floor), _SPIKE) & (scale < whole)
    return marks & valid


def _smoothed(values: Array, weights: Array) -> Array:
    """Average (channel, *grid) widely over the grid."""
    least = _SAMPLES ** (1 / (values.ndim - 1))
    sizes = [1, *(int(max(_SMOOTHING * side, least)) | 1 for side in values.shape[1:])]
    sums = [(each * weights).astype(np.float32) for each in (values, 1)]
    for each in 2 * sums:
        ndimage.uniform_filter(each, sizes, each)
    return np.maximum(sums[0], 0) / np.maximum(sums[1], 1e-6)


def in_range(variance: Array) -> Array:
    """Keep a relative variance within the range that the solver copes with."""
    return variance.clip(*_RANGE)


def _typical_one(variance: Array, used: Array) -> Array:
    """Scale a variance to a geometric mean of 1, and keep it in range."""
    mean = float(variance.mean(where=used))
    variance = np.maximum(variance / mean, _RANGE[0] / 4) if mean > 0 else np.ones_like(variance)
    return in_range(variance / math.exp(np.log(variance).mean(where=used)))


def found_variance(errors: Array, prediction: Array, used: Array) -> Array | float:
    """Fit the squared errors by a line in the signal, times a smooth function of the place."""
    energy = np.minimum(np.square(errors / (typical(errors[used]) or 1.0)), 25)
    signal = prediction - prediction.mean(where=used)
    signal = signal.clip(*np.quantile(signal[used], [0.002, 0.998]))

    def unless_even(variance: Array) -> Array:
        variance = _typical_one(variance, used)
        return variance if np.std(np.log(variance), where=used) > _EVEN else np.ones_like(variance)

    slope = np.sum(signal * energy, where=used) / (np.sum(signal**2, where=used) or 1.0)
    variance = unless_even(energy.mean(where=used) + slope * signal)
    variance = variance * unless_even(_smoothed(energy / variance, used))
    return _typical_one(variance, used)


def reweighted(
    fidelity: Fidelity,
    noise: Noise,
    image: Array,
    held_out: Array | None = None,
    first: bool = False,
) -> Fidelity:
    """Return the fidelity with the weights that the residual of `image` suggests.

    The residual of a `first` guess is nearly all signal, and shows only the spikes.
    """
    robust = noise.likelihood == "robust"
    # If the variance is known, the residual has no say in the weights.
    known = noise.variance is not None and not robust
    prediction = (
        fidelity.data
        if (first or known) and not (robust or noise.spiky)
        else fidelity.model.forward(image)
    )
    residual, sound = fidelity.data - prediction, noise.valid
    variance: Array | float = 1.0 if noise.variance is None else noise.variance
    if noise.counts is not None:
        expected = ndimage.uniform_filter(noise.counts, [1] + [3] * (residual.ndim - 1))
        variance = _typical_one(expected if first else noise.counts - residual, sound)
    if noise.spiky or robust:
        marks = spikes(residual / np.sqrt(variance), sound, robust)
        if held_out is not None:  # There a large residual may be just a poor prediction.
            marks &= ~held_out | (fidelity.weights == 0)
        sound = sound & ~marks
    fidelity = fidelity._replace(valid=None if sound.all() else sound)
    if fidelity.whiten is not None:  # The filter spreads a gap to its neighbours.
        sound = ndimage.minimum_filter(sound, [1] + [3] * (sound.ndim - 1))
    used = sound if held_out is None else sound & ~held_out
    if not (first or known) and used.any():
        errors = fidelity.whitened(residual)
        if noise.variance is None and noise.counts is None:
            # Any other prior's misfit of points would pass for their noise.
            pointed = concentration(image) > CONCENTRATED
            variance = 1.0 if pointed else found_variance(errors, prediction, used)
        if robust:
            ratios = np.square(errors) / variance
            scale = max(float(np.median(ratios[used])) / 0.455, min(noise.sigma, 1.0) ** 2, 1e-12)
            variance = variance * np.maximum((_FREEDOM + ratios / scale) / (_FREEDOM + 4), 1)
    if fidelity.whiten is not None:
        variance = variance * fidelity.whiten.variance
    return fidelity._replace(weights=(sound / variance).astype(image.dtype))
