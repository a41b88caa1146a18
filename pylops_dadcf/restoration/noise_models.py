"""The likelihoods that a search chooses among: the plain one, and guesses that add to it.

A *guess* takes a likelihood and a first fit, if there is one. It returns the likelihood with one
more assumption, or None if nothing suggests that.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import smooth_fill
from pylops_dadcf._inverse.layout import CHANNELS
from pylops_dadcf._inverse.vectors import TINY, norm, winsorised_rms
from pylops_dadcf._solvers.fidelity import Fidelity, Fit
from pylops_dadcf._solvers.likelihoods import VARIANCE_RANGE, Gaussian, Robust
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.whitening import Whitening, is_coloured
from pylops_dadcf.noise.estimation import measure
from pylops_dadcf.noise.model import Spectrum
from pylops_dadcf.noise.white import noise_among_gaps, spectral_floor, white_noise
from pylops_dadcf.restoration import spikes

Guess = Callable[[Gaussian, Fit | None], Gaussian | None]

#: What each guess adds to the logarithm of the error. Coloured noise can pass for texture.
_PENALTIES = {"spiky": 0.02, "uneven": 0.005, "coloured": 0.1}
#: The usual strength is at least this share of the misfit.
_STRENGTH_PER_MISFIT = 0.6
#: The bound on the noise is reported as its level if it is under this many times the error.
_CONFIRMED = 1.2
#: With more gaps than this share, filling them changes the noise's level and spectrum.
_MANY_GAPS = 0.1
#: A channel with under this share of the noisiest one's noise counts as empty.
_EMPTY_CHANNEL = 1e-4
#: Outliers are worth a run if they hold this share of the residual's norm.
_OUTLYING = 0.3
#: The variance of uneven noise is measured in so many bins.
_BINS = 6
#: The fewest residuals that a bin needs.
_FEWEST_IN_BIN = 12
#: Noise is uneven if its deviation in one bin is this many times that in another.
_UNEVEN = 2.0


class Estimate(NamedTuple):
    """The noise of the data, read as an image."""

    sigma: float
    spectrum: Spectrum | None = None
    #: Each datum's standard deviation over `sigma`. Without it, that is read from a residual.
    deviation: Array | None = None


class NoiseModels(NamedTuple):
    """The likelihood that is stated, or else white Gaussian noise, and what may be added to it."""

    plain: Gaussian
    guesses: dict[str, Guess]
    #: The data that may be outliers.
    suspects: Array
    #: The most white noise that the data have room for.
    bound: float

    @classmethod
    def of(
        cls, problem: Problem, stated: Gaussian, estimate: Estimate | None = None
    ) -> "NoiseModels":
        """Return the candidates. A stated likelihood is the only one."""
        suspects = spikes.suspects(problem, type(stated))
        bound = _bound(problem, replace(stated, outliers=suspects))
        plain = stated.suspecting(suspects)
        guesses: dict[str, Guess] = {"spiky": partial(_spiky, suspects)}
        if not stated.known:
            estimate = estimate or _estimate(problem, stated, suspects)
            bound = min(bound, estimate.sigma)
            plain = replace(plain, sigma=bound)
            if estimate.spectrum and is_coloured(estimate.spectrum):
                guesses["coloured"] = partial(_coloured, problem, estimate)
            guesses["uneven"] = partial(_uneven, problem, estimate.deviation)
        return cls(plain, guesses if stated.open else {}, suspects, bound)

    def under(self, names: Collection[str], fit: Fit | None = None) -> Gaussian:
        """Return the plain likelihood with some of the guesses added."""
        likelihood = self.plain
        for name, guess in self.guesses.items():
            if name in names:
                likelihood = guess(likelihood, fit) or likelihood
        return likelihood


def guess_penalty(likelihood: Gaussian) -> float:
    """Return the penalty for all that is guessed, with the entropy of any outliers' mask."""
    penalty = sum(_PENALTIES[name] for name in likelihood.guesses)
    return penalty + float(special.entr(likelihood.outliers.mean()))


def noise_and_strength(likelihood: Gaussian, fit: Fit, held_out: Array) -> tuple[float, float]:
    """Return the noise that a fit shows under a likelihood, and the usual strength for it."""
    if likelihood.known:
        return likelihood.sigma, likelihood.sigma
    misfit = Fidelity(fit.fidelity.problem, likelihood, fit.fidelity.used).misfit(fit.residual)
    error = winsorised_rms((fit.residual / likelihood.deviation)[held_out])
    # A linear smoother leaves 1 - h of the noise where it fits, and 1 / (1 - h) elsewhere.
    sigma = min(likelihood.sigma, math.sqrt(misfit * error))
    strength = max(sigma, _STRENGTH_PER_MISFIT * misfit)
    # Too weak a prior hides noise from the misfit, so a bound that the error confirms says more.
    if likelihood.sigma < _CONFIRMED * error:
        sigma = likelihood.sigma
    return sigma, strength


def _bound(problem: Problem, likelihood: Gaussian) -> float:
    """Return the most white noise that the quietest parts of the data have room for."""
    values, sound = problem.data / likelihood.deviation, problem.valid & ~likelihood.outliers
    if sound.mean() < 1 - _MANY_GAPS:
        return noise_among_gaps(values, sound)
    values, sound = values[:CHANNELS], sound[:CHANNELS]
    sigmas = np.array([*map(white_noise, values, sound & (values != 0))])
    sigmas = np.minimum(sigmas, [*map(spectral_floor, smooth_fill(values, sound))])
    return norm(sigmas) / math.sqrt(max(int(np.count_nonzero(sigmas)), 1))


def _estimate(problem: Problem, likelihood: Gaussian, suspects: Array) -> Estimate:
    sound = problem.valid & ~suspects
    if sound.mean() < 1 - _MANY_GAPS:
        return Estimate(math.inf)
    filled = smooth_fill(problem.data / likelihood.deviation, sound)
    found = measure(filled[:CHANNELS], likelihood=None if likelihood.open else "gaussian")
    sigmas = [each for each in found.sigma if each > _EMPTY_CHANNEL * max(found.sigma)] or [0.0]
    return Estimate(math.prod(sigmas) ** (1 / len(sigmas)), next(iter(found.spectra), None))


def _spiky(suspects: Array, likelihood: Gaussian, fit: Fit | None) -> Gaussian | None:
    """Take the robust likelihood, if the data or the residual seem to have outliers."""
    robust = Robust(**vars(likelihood)).guessing("spiky", outliers=suspects)
    if fit is not None:
        residual, seen = fit.residual * fit.fidelity.seen, fit.fidelity.seen
        found = robust.reweighted(
            fit.fidelity.problem.data - fit.residual, residual, seen, fit.misfit()
        )
        if norm(residual * found.outliers) > _OUTLYING * norm(residual):
            return found
    return robust if suspects.any() else None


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


def _deviation(fit: Fit) -> Array | None:
    """Read an uneven deviation from a residual (feasible generalised least squares).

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
            logs = logs.clip(logs.max() - math.log(VARIANCE_RANGE[1] / VARIANCE_RANGE[0]) / 2)
            deviation = np.exp(np.interp(covariate, middles, logs - logs.mean()))
    return deviation


def _uneven(
    problem: Problem, deviation: Array | None, likelihood: Gaussian, fit: Fit | None
) -> Gaussian | None:
    """Give each datum its own variance. It is not read from a residual under coloured noise."""
    if deviation is None and fit is not None and not likelihood.whitening:
        deviation = _deviation(fit)
    if deviation is None or not np.ptp(deviation):
        return None
    deviation = (likelihood.deviation * deviation).astype(problem.data.dtype)
    likelihood = likelihood.guessing("uneven", deviation=deviation)
    return (
        likelihood if likelihood.known else replace(likelihood, sigma=_bound(problem, likelihood))
    )


def _coloured(problem: Problem, estimate: Estimate, likelihood: Gaussian, _: object) -> Gaussian:
    """Whiten the noise. Its sigma counts as known, since no score can test it."""
    assert estimate.spectrum
    whitening = Whitening.of(estimate.spectrum, problem.data)
    return likelihood.guessing("coloured", sigma=estimate.sigma, known=True, whitening=whitening)
