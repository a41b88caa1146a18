"""A picture with a known blur, as a problem: on a window for the choice, then on the whole."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import centred, smooth_fill
from pylops_dadcf._inverse.result import warn
from pylops_dadcf._inverse.vectors import contrast, norm
from pylops_dadcf._kernels.threads import thread_count
from pylops_dadcf._solvers import diagnostics, holdout, hypotheses
from pylops_dadcf._solvers.candidates import ITERATIONS, Method, Priors, flattened
from pylops_dadcf._solvers.final import FinalRun
from pylops_dadcf._solvers.hypotheses import Data
from pylops_dadcf._solvers.models import Blur, Model, Pixels
from pylops_dadcf._solvers.problem import Choice, Problem
from pylops_dadcf._solvers.selection import select
from pylops_dadcf._solvers.windows import best_window, window_lines
from pylops_dadcf.noise import blanks, likelihoods, outliers
from pylops_dadcf.noise.model import NoiseModel

#: The least noise of a channel, over the noisiest one's.
_CLEANEST = 0.05
#: Fewer lines than this could join across opposite edges by chance.
_JOINED = 32
#: The samples at each edge that show it.
_EDGE = 4
#: An FFT costs about as much as this many block transforms.
_COST = 4
#: The margin of coloured noise. It is low, since a blur leaves little texture to pass for that.
_COLOURED = 0.1


class Plan(NamedTuple):
    """The choice, for an image that has been shifted by `means` and divided by `unit`."""

    model: NoiseModel
    means: Array
    unit: float
    #: None if the picture is better left as it is.
    choice: Choice | None = None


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
    return bends[0].size >= _JOINED and norm(bends[2:-2]) <= norm(bends[[0, 1, -2, -1]])


def _sigmas(model: NoiseModel) -> tuple[float, Array]:
    """Return the typical noise, and each channel's over that."""
    sigmas = np.maximum(model.sigma, _CLEANEST * max(model.sigma) or 1.0)
    typical = math.exp(np.log(sigmas).mean())
    return min(typical, max(model.sigma)), (sigmas / typical).astype(np.float32)


class Deconvolution(NamedTuple):
    """What a user has said of a blurred picture."""

    psf: Array
    #: Whether turning the kernel over does more than shift it.
    lopsided: bool
    space: tuple[int, ...]
    likelihood: str | None
    #: Whether the noise model is the user's word.
    given: bool
    bounds: tuple[float, float]
    priors: Priors
    tick: Callable[[], object]

    def _sound(self, image: Array, valid: Array, model: NoiseModel) -> Array:
        """Return the valid pixels that hold a measurement of the scene."""
        likelihoods.check_counts("image", image, self.likelihood)
        sound = valid.copy()
        for values, where, sigma in zip(image, sound, model.sigma, strict=True):
            where &= ~blanks.no_data(values, where, sigma)
            where &= ~_saturated(values, where, sigma, self.psf)
        # Noise would have left its mark on the dark ground of a scene.
        return sound & ~blanks.zero_areas(image.any(axis=0)) if any(model.sigma) else sound

    def _problem(self, image: Array, sound: Array, plan: Plan, lines: Sequence[Array]) -> Problem:
        """Pose the problem of a picture that lies at `lines` in the whole."""
        values = (np.where(sound, image - plan.means, 0) / plan.unit).astype(np.float32)
        channels = _sigmas(plan.model)[1].reshape(plan.means.shape) ** 2
        variance = hypotheses.variance_of(plan.model, smooth_fill(image, sound), list(lines))
        data = Data(values, sound, channels, hypotheses.in_range(variance))
        if self.given or self.likelihood == "poisson":
            data = Data(
                values, sound, channels * (variance.clip(1e-8) if self.given else data.unevenness)
            )
        long = [
            k for k, side in enumerate(self.psf.shape, 1) if values.shape[k] > 2 * (side + _EDGE)
        ]
        blur = Blur(
            image.shape, self.psf, values.dtype, [k for k in long if wraps(values, sound, k)]
        )
        low, high = (((each - plan.means) / plan.unit).astype(np.float32) for each in self.bounds)
        data = data._replace(suspects=hypotheses.suspects(blur, data, self.likelihood))
        return Problem(
            blur, data, (low, high) if np.isfinite(self.bounds).any() else None, self.tick
        )

    def _judged(self, problem: Problem, choice: Choice, error_of: Callable[..., float]) -> bool:
        """Set the kernel beside its mirror image and no blur, and tell whether it may be used."""
        assert isinstance(problem.model, Blur)
        best, turned = choice.members[0], math.inf
        error, sharp = (
            error_of(problem.model, best.method),
            error_of(Pixels()),
        )
        if self.lopsided:
            turned = error_of(problem.model.flipped(), best.method)
        ripples = best.solver and diagnostics.rippled(best.solver.image, problem.model.gram)
        # Ripples let a kernel that is too wide predict almost as well as no blur does.
        most = sharp if ripples else diagnostics.TOO_WIDE * sharp
        if fault := diagnostics.wrong_blur(error, most, turned):
            warn(fault)
        elif ripples:
            warn(diagnostics.ripples("psf is too wide or of the wrong shape"))
        return error <= most

    def plan(self, sample: Array, valid: Array, model: NoiseModel) -> Plan:
        """Choose the priors on the best window of a sample, and warn of a bad fit."""
        sound = self._sound(sample, valid, model)
        means, image = centred(sample, sound)
        axes = range(1, image.ndim)
        where = best_window(image.shape, lambda w: contrast(image[w], axes) * sound[w].mean() ** 2)
        plan = Plan(model, means, norm(image[where]) / math.sqrt(image[where].size))
        if not plan.unit:
            return plan
        lines = [each[part] for each, part in zip(window_lines(self.space), where[1:], strict=True)]
        problem = self._problem(sample[where], sound[where], plan, lines)
        data, sigma = problem.data, _sigmas(model)[0] / plan.unit
        noises = (
            hypotheses.given(data, sigma)
            if self.given
            else hypotheses.guessed(data, model, sigma, _COLOURED)
        )
        choice = select(
            problem,
            noises,
            flattened(self.priors.families()),
            holdout.held_out_of(problem, noises),
        )
        patches = holdout.patches(data.values, holdout.PATCH) & data.valid

        # Single pixels would be filled as well with no blur as with the right one.
        def error_of(model: Model, *more: Method) -> float:
            methods = [self.priors._replace(iterations=ITERATIONS).frames(), *more]
            other = problem._replace(model=model)
            return select(other, [choice.noise], methods, patches, thorough=False).error

        if not self._judged(problem, choice, error_of):
            return plan
        # Outside the window there may be hot pixels, against which it holds no evidence.
        noise = choice.noise._replace(spiky=choice.noise.spiky or not data.suspects.any())
        return plan._replace(choice=choice.afresh()._replace(noise=noise))

    def sharpened(self, image: Array, valid: Array, plan: Plan, origin: Sequence[int]) -> Array:
        """Deblur an image or a chunk. Pixels that hold no measurement stay as they are."""
        sound = self._sound(image, valid, plan.model)
        if not (plan.choice and sound.any()):
            return np.where(sound, image.clip(*self.bounds), image)
        lines = [
            start + np.arange(side) for start, side in zip(origin, image.shape[1:], strict=True)
        ]
        problem = self._problem(image, sound, plan, lines)
        assert isinstance(problem.model, Blur)
        run = FinalRun(problem, plan.choice)
        with fft.set_workers(thread_count(self.priors.settings.workers, _COST * image.size)):
            sharp = run.result()
        sharp = plan.means + plan.unit * sharp[problem.model.window].astype(image.dtype)
        measured = sound if self.likelihood == "robust" else run.fidelity.used
        return np.where(measured, sharp.clip(*self.bounds), image)
