"""What the data and a first run's residual tell of the noise.

A *guess* takes a likelihood and that run, and returns the likelihood with one more assumption, or
None if nothing suggests it.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import smooth_fill
from pylops_dadcf._inverse.layout import CHANNELS
from pylops_dadcf._inverse.vectors import TINY, norm, winsorised_rms
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.likelihoods import VARIANCE_RANGE, Gaussian
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.runs import Fit
from pylops_dadcf._solvers.whitening import Whitening
from pylops_dadcf.noise.model import Spectrum
from pylops_dadcf.noise.outliers import SPIKE, local_scale
from pylops_dadcf.noise.white import noise_among_gaps, spectral_floor, white_noise

Guess = Callable[[Gaussian, Fit], Gaussian | None]

#: With more gaps than this share, filling them changes the noise's level and spectrum.
MANY_GAPS = 0.1
#: The variance of uneven noise is measured in so many bins.
_BINS = 6
#: The fewest residuals that a bin needs.
_FEWEST_IN_BIN = 12
#: Noise is uneven if its deviation in one bin is this many times that in another.
_UNEVEN = 2.0
#: A Gaussian's standard deviation over its median size.
_MEDIAN_TO_SIGMA = 1.48
#: An upper bound on the noise is rejected if it exceeds ``margin * held-out error``. The margin is
#: at least this.
_MIN_MARGIN = 1.05
#: Two standard errors of a standard deviation that is estimated from the median of n samples,
#: relative to it and times ``sqrt(n)``. With few held-out data, this sets the margin.
_TWO_STANDARD_ERRORS = 2.3
#: If the bound is rejected, the strength is this share of the noise that the errors suggest, ...
_STRENGTH_PER_NOISE = 0.8
#: ... and at least this share of the errors themselves.
_STRENGTH_PER_ERROR = 0.6
#: A bound under this share of the errors is unconfirmed: it may be the scene's own grain.
_CONFIRMED = 0.7
#: The strength is scaled by this power of the shortfall.
_DOUBT_POWER = 3


def white_level(problem: Problem, likelihood: Gaussian) -> float:
    """Return the most white noise that the quietest parts of the data have room for."""
    values, sound = problem.data / likelihood.deviation, problem.valid & ~likelihood.outliers
    if sound.mean() < 1 - MANY_GAPS:
        return noise_among_gaps(values, sound)
    values, sound = values[:CHANNELS], sound[:CHANNELS]
    sigmas = np.array([*map(white_noise, values, sound & (values != 0))])
    sigmas = np.minimum(sigmas, [*map(spectral_floor, smooth_fill(values, sound))])
    return norm(sigmas) / math.sqrt(max(int(np.count_nonzero(sigmas)), 1))


def noise_level(likelihood: Gaussian, fit: Fit, held_out: Array) -> tuple[float, float]:
    """Return the noise that a fit shows, and the strength that a prior should assume."""
    bound = likelihood.sigma
    if likelihood.known:
        return bound, bound
    fidelity = Fidelity(fit.fidelity.problem, likelihood, fit.fidelity.seen)
    misfit = spread = fidelity.misfit(fit.residual)
    errors = np.abs(fit.residual) / likelihood.deviation
    for sizes, where, values in zip(errors, held_out, fidelity.problem.data, strict=True):
        # A dark ground without a photon says nothing of the noise elsewhere.
        lit = sizes[where & (values > values.min(where=where, initial=np.inf))]
        if lit.size:
            spread = max(spread, _MEDIAN_TO_SIGMA * float(np.median(lit)))
    margin = max(_MIN_MARGIN, 1 + _TWO_STANDARD_ERRORS / math.sqrt(held_out.sum()))
    if bound < margin * spread:
        strength = bound
        if fidelity.model.orthonormal:  # Too low a strength then costs little.
            strength *= min(bound / (_CONFIRMED * spread + TINY), 1) ** _DOUBT_POWER
        return bound, max(strength, _STRENGTH_PER_ERROR * misfit)
    # A linear smoother leaves 1 - h of the noise where it fits, and 1 / (1 - h) elsewhere.
    found = math.sqrt(spread * misfit)
    return found, max(_STRENGTH_PER_NOISE * found, _STRENGTH_PER_ERROR * spread)


def spiky(likelihood: Gaussian, fit: Fit) -> Gaussian | None:
    """Leave out the first run's suspects, and any datum that stands far out from its residual."""
    sizes = np.abs(fit.residual) / likelihood.deviation
    used = fit.fidelity.used
    scale = np.maximum([*map(local_scale, sizes, used)], winsorised_rms(sizes[used]))
    outliers = fit.fidelity.likelihood.outliers | used & (sizes > 2 * SPIKE * scale)
    return without(likelihood, outliers) if outliers.any() else None


def without(likelihood: Gaussian, outliers: Array) -> Gaussian:
    """Return the likelihood with some data left out."""
    return replace(likelihood, outliers=outliers, guesses=(*likelihood.guesses, "spiky"))


def _binned(covariate: Array, residual: Array, groups: list[Array]) -> tuple[Array, Array]:
    """Return the middles of some bins of a covariate, and the residual's log deviation in each.

    That is averaged over the `groups`: fitted residuals are too small, and held-out ones too large.
    """
    quantiles = np.quantile(covariate[groups[0]], np.linspace(0, 1, 2 * _BINS + 1))
    bins = np.searchsorted(quantiles[2:-1:2], covariate).astype(np.int8)
    middles, logs = [], []
    for number, middle in enumerate(quantiles[1::2]):
        samples = [residual[group & (bins == number)] for group in groups]
        if min(map(len, samples)) >= _FEWEST_IN_BIN:
            middles.append(middle)
            logs.append(np.mean([math.log(winsorised_rms(each) + TINY) for each in samples]))
    return np.array(middles), np.array(logs)


def uneven(likelihood: Gaussian, fit: Fit) -> Gaussian | None:
    """Read the variance from the residual (feasible generalised least squares).

    It follows the predicted value or the place along one axis, whichever changes it most.
    """
    problem, used = fit.fidelity.problem, fit.fidelity.used
    groups = [each for each in (used, problem.valid & ~fit.fidelity.seen) if each.any()]
    places = np.indices(used.shape, np.float32, sparse=True)[1:]
    widest, deviation = math.log(_UNEVEN), None
    for covariate in (problem.data - fit.residual, *places):
        middles, logs = _binned(np.broadcast_to(covariate, used.shape), fit.residual, groups)
        if logs.size and np.ptp(logs) > widest:
            widest = np.ptp(logs)
            logs = np.maximum(
                logs, logs.max() - math.log(VARIANCE_RANGE[1] / VARIANCE_RANGE[0]) / 2
            )
            deviation = np.exp(np.interp(covariate, middles, logs - logs.mean()))
    if deviation is None:
        return None
    return with_deviation(problem, likelihood, deviation)


def with_deviation(problem: Problem, likelihood: Gaussian, deviation: Array) -> Gaussian:
    """Return the likelihood with a further factor on each datum's noise."""
    deviation = (likelihood.deviation * deviation).astype(problem.data.dtype)
    likelihood = replace(likelihood, deviation=deviation, guesses=(*likelihood.guesses, "uneven"))
    return replace(likelihood, sigma=white_level(problem, likelihood))


def coloured(
    problem: Problem, spectrum: Spectrum, sigma: float, likelihood: Gaussian, _: Fit | None
) -> Gaussian:
    """Whiten noise of a `spectrum`. Its `sigma` counts as known, since no score can test it."""
    return replace(
        likelihood,
        sigma=sigma,
        known=True,
        whitening=Whitening.of(spectrum, problem.data),
        guesses=(*likelihood.guesses, "coloured"),
    )
