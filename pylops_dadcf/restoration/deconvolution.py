"""A picture with a known blur, as a problem: on a window for the choice, then on the whole."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import centred, smooth_fill
from pylops_dadcf._inverse.vectors import contrast, detail, norm, rms, winsorised
from pylops_dadcf._kernels.threads import thread_count
from pylops_dadcf._solvers.likelihoods import (
    LIKELIHOODS,
    VARIANCE_RANGE,
    Gaussian,
    Poisson,
    floored,
)
from pylops_dadcf._solvers.models import Blur
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.runs import Candidate, Run, Solver
from pylops_dadcf.noise import blanks, likelihoods, outliers
from pylops_dadcf.noise.model import NoiseModel, levels
from pylops_dadcf.restoration.candidates import Solvers
from pylops_dadcf.restoration.kernel_check import is_credible
from pylops_dadcf.restoration.noise_models import Estimate, NoiseModels
from pylops_dadcf.restoration.search import search
from pylops_dadcf.restoration.spikes import fill_values
from pylops_dadcf.restoration.windows import best_window, window_lines

#: The least noise of a channel, over the noisiest one's.
_CLEANEST = 0.05
#: Fewer lines than this could join across opposite edges by chance.
_JOINED = 32
#: The samples at each edge that show it.
_EDGE = 4
#: The share of their second differences that is trusted. Beside a hot pixel any joint is smooth.
_SOUND_BENDS = 0.97
#: An FFT costs about as much as this many block transforms.
_COST = 4


class Plan(NamedTuple):
    """What was chosen, for an image that has been shifted by `means` and divided by `unit`."""

    model: NoiseModel
    means: Array
    unit: float
    #: There is none if the picture is better left as it is.
    solver: Solver | None = None
    strength: float = 0.0
    guesses: tuple[str, ...] = ()
    contrast: float | None = None


def _saturated(channel: Array, valid: Array, sigma: float, psf: Array) -> Array:
    """Mark pixels that are clipped at the top, or lie in the glow of a lamp far brighter."""
    values = channel[valid]
    top = values.max(initial=-np.inf)
    below, clipped = values[values < top], (channel == top) & valid
    if not sigma or not below.size or clipped.sum() < 4 * np.count_nonzero(below == below.max()):
        return np.zeros_like(valid)
    lamps = np.zeros_like(valid)
    for axis in range(channel.ndim):
        # No scene within the sensor's range could give a steeper slope than this.
        steepest = (
            (top - below.min()) * np.abs(np.diff(psf, axis=axis, prepend=0, append=0)).sum() / 2
        )
        lowest = ndimage.minimum_filter1d(np.where(valid, channel, top), 3, axis)
        lamps |= clipped & (top - lowest > steepest + outliers.SPIKE * sigma)
    if lamps.any():
        bright = np.nonzero(psf > 1e-3 * psf.max())
        clipped |= ndimage.maximum_filter(lamps, [1 + 2 * round(0.3 * np.ptp(k)) for k in bright])
    return clipped


def wraps(image: Array, sound: Array, axis: int) -> bool:
    """Tell whether opposite edges join as smoothly as their neighbours, as after a blur by FFT."""
    across = range(-_EDGE, _EDGE)
    lines, known = (np.moveaxis(each.take(across, axis), axis, 0) for each in (image, sound))
    bends = np.diff(lines[:, known.all(axis=0)], 2, axis=0)
    usual = winsorised(bends[[0, 1, -2, -1]], _SOUND_BENDS)
    return bends[0].size >= _JOINED and norm(bends[2:-2]) <= norm(usual)


def _variance(model: NoiseModel, image: Array, lines: Sequence[Array]) -> Array:
    """Return a model's variance in a part of its picture, over each channel's typical one."""
    variances = [
        level * likelihoods.relative_variance(values, channel) if channel.gain else level
        for values, channel, level in zip(image, model.channels, levels(model, lines), strict=True)
    ]
    return np.array(np.broadcast_arrays(*variances))


class Deconvolution(NamedTuple):
    """What a user has said of a blurred picture."""

    psf: Array
    space: tuple[int, ...]
    likelihood: str | None
    #: Whether the noise model is the user's word.
    given: bool
    bounds: tuple[float, float]
    solvers: Solvers
    tick: Callable[[], object]

    def _sound(self, image: Array, valid: Array, model: NoiseModel) -> Array:
        """Return the valid pixels that hold a measurement of the scene."""
        likelihoods.check_counts("image", image, self.likelihood)
        sound = valid.copy()
        for values, where, sigma in zip(image, sound, model.sigma, strict=True):
            where &= ~blanks.no_data(values, where, sigma)
            where &= ~_saturated(values, where, sigma, self.psf)
        if any(model.sigma):  # Noise would have left its mark on the dark ground of a scene.
            sound &= ~blanks.zero_areas(image.any(axis=0))
        return sound

    def _usable(self, image: Array, sound: Array) -> Array:
        """Return the sound pixels that are no fill values."""
        unscaled = Problem(Blur(image.shape, self.psf, image.dtype), image, sound)
        return sound & ~fill_values(unscaled, LIKELIHOODS[self.likelihood])

    def _problem(self, image: Array, sound: Array, plan: Plan) -> Problem:
        values = (np.where(sound, image - plan.means, 0) / plan.unit).astype(np.float32)
        wrapped = [
            axis
            for axis, side in enumerate(self.psf.shape, 1)
            if values.shape[axis] > 2 * (side + _EDGE) and wraps(values, sound, axis)
        ]
        low, high = (((each - plan.means) / plan.unit).astype(np.float32) for each in self.bounds)
        bounds = (low, high) if np.isfinite(self.bounds).any() else ()
        blur = Blur(image.shape, self.psf, values.dtype, wrapped)
        return Problem(blur, values, sound, bounds, plan.contrast, self.tick)

    def _noise(self, problem: Problem, plan: Plan, lines: Sequence[Array]) -> NoiseModels:
        """Return the likelihoods for the pixels at `lines`, from the whole picture's model."""
        model, kind = plan.model, LIKELIHOODS[self.likelihood]
        image = plan.means + plan.unit * smooth_fill(problem.data, problem.valid)
        sigmas = np.maximum(model.sigma, _CLEANEST * max(model.sigma) or 1.0)
        typical = math.exp(np.log(sigmas).mean())
        channels = (sigmas / typical).astype(np.float32).reshape(plan.means.shape)
        sigma, variance = min(typical, max(model.sigma)) / plan.unit, _variance(model, image, lines)
        uneven = np.sqrt(variance.clip(*VARIANCE_RANGE))
        estimate = Estimate(sigma, next(iter(model.spectra), None), uneven)
        if kind is Poisson:  # The model's variance is that of the counts.
            kind, channels = Gaussian, channels * uneven
        if not self.given:
            return NoiseModels.of(problem, kind(sigma, deviation=channels), estimate)
        deviation = floored(np.sqrt(variance), problem.valid) * channels
        return NoiseModels.of(problem, kind(sigma, True, deviation))

    def plan(self, sample: Array, valid: Array, model: NoiseModel) -> Plan:
        """Choose the candidate on the best window of a sample, and warn of a bad fit."""
        sound = self._usable(sample, self._sound(sample, valid, model))
        means, image = centred(sample, sound)
        axes = range(1, image.ndim)
        where = best_window(image.shape, lambda w: contrast(image[w], axes) * sound[w].mean() ** 2)
        plan = Plan(model, means, rms(image[where]))
        if not plan.unit:
            return plan
        lines = [each[part] for each, part in zip(window_lines(self.space), where[1:], strict=True)]
        problem = self._problem(sample[where], sound[where], plan)
        noise = self._noise(problem, plan, lines)
        # Each run starts from the blurred picture, as the result does. Least squares would amplify
        # strong noise, which a network then keeps as stripes.
        choice = search(problem, noise, [x._replace(resumes=False) for x in self.solvers.usual()])
        if choice.scores and not is_credible(problem, self.psf, choice, self.solvers.frames()[0]):
            return plan
        likelihood, solver, strength = choice.candidate
        guesses = likelihood.guesses
        if not noise.suspects.any():  # The window holds no evidence against hot pixels elsewhere.
            guesses += ("spiky",)
        return Plan(model, means, plan.unit, solver, strength, guesses, detail(choice.image))

    def sharpened(self, image: Array, valid: Array, plan: Plan, origin: Sequence[int]) -> Array:
        """Deblur an image or a chunk. Pixels that hold no measurement stay as they are."""
        sound = self._sound(image, valid, plan.model)
        if not (plan.solver and sound.any()):
            return np.where(sound, image.clip(*self.bounds), image)
        problem = self._problem(image, self._usable(image, sound), plan)
        assert isinstance(problem.model, Blur)
        lines = [at + np.arange(side) for at, side in zip(origin, image.shape[1:], strict=True)]
        likelihood = self._noise(problem, plan, lines).under(plan.guesses)
        with fft.set_workers(thread_count(self.solvers.settings.workers, _COST * image.size)):
            run = Run(problem, Candidate(likelihood, plan.solver, plan.strength))
            sharp = plan.means + plan.unit * run.advance()[problem.model.window].astype(image.dtype)
        if self.likelihood != "robust":
            # A suspect that the scene has not explained is a hot pixel.
            sound = problem.valid & ~(likelihood.outliers & run.fit().fidelity.likelihood.outliers)
        return np.where(sound, sharp.clip(*self.bounds), image)
