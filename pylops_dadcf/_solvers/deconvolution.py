"""A picture with a known blur, as a problem: on a window for the choice, then on the whole."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import centred, smooth_fill
from pylops_dadcf._inverse.result import warn
from pylops_dadcf._inverse.vectors import contrast, detail, norm, winsorised
from pylops_dadcf._kernels.threads import thread_count
from pylops_dadcf._solvers import diagnostics, guesses, holdout, spikes
from pylops_dadcf._solvers.candidates import Methods
from pylops_dadcf._solvers.denoising import levels
from pylops_dadcf._solvers.likelihoods import VARIANCE_RANGE, Gaussian, Robust
from pylops_dadcf._solvers.models import Blur, Model, Pixels
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.runs import Fit, Recipe, Run, least_squares, result
from pylops_dadcf._solvers.search import Search
from pylops_dadcf._solvers.selection import Choice, Selection, can_choose
from pylops_dadcf._solvers.whitening import is_coloured
from pylops_dadcf._solvers.windows import best_window, window_lines
from pylops_dadcf.noise import blanks, likelihoods, outliers
from pylops_dadcf.noise.model import NoiseModel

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
#: The iterations of the runs that judge the kernel.
_JUDGING_ITERATIONS = 8
#: The products of their least-squares start, which undoes any shift.
_JUDGING_PRODUCTS = 15
#: The least variance in a given map, over the typical one.
_LEAST_VARIANCE = 1e-8


class Plan(NamedTuple):
    """The recipe, for an image that has been shifted by `means` and divided by `unit`."""

    model: NoiseModel
    means: Array
    unit: float
    #: There are none if the picture is better left as it is.
    recipes: Sequence[Recipe] = ()
    contrast: float | None = None
    #: What is guessed of the noise.
    guesses: tuple[str, ...] = ()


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


def _sigmas(model: NoiseModel) -> tuple[float, Array]:
    """Return the typical noise, and each channel's over that."""
    sigmas = np.maximum(model.sigma, _CLEANEST * max(model.sigma) or 1.0)
    typical = math.exp(np.log(sigmas).mean())
    return min(typical, max(model.sigma)), (sigmas / typical).astype(np.float32)


def _variance(model: NoiseModel, image: Array, lines: Sequence[Array]) -> Array:
    """Return a model's variance in a part of its picture, over each channel's typical one."""
    maps = levels(model, lines) or [np.ones((1,) * len(lines), np.float32)] * len(model.channels)
    variances = [
        level * likelihoods.relative_variance(values, channel) if channel.gain else level
        for values, channel, level in zip(image, model.channels, maps, strict=True)
    ]
    return np.array(np.broadcast_arrays(*variances))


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
    methods: Methods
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

    def _problem(self, image: Array, sound: Array, plan: Plan) -> Problem:
        values = (np.where(sound, image - plan.means, 0) / plan.unit).astype(np.float32)
        wrapped = [
            axis
            for axis, side in enumerate(self.psf.shape, 1)
            if values.shape[axis] > 2 * (side + _EDGE) and wraps(values, sound, axis)
        ]
        low, high = (((each - plan.means) / plan.unit).astype(np.float32) for each in self.bounds)
        bounds = (low, high) if np.isfinite(self.bounds).any() else None
        blur = Blur(image.shape, self.psf, values.dtype, wrapped)
        return Problem(blur, values, sound, bounds, plan.contrast, self.tick)

    def _noise(
        self, problem: Problem, plan: Plan, lines: Sequence[Array]
    ) -> tuple[Gaussian, Array, dict[str, Callable[..., Gaussian]]]:
        """Return the plain likelihood, the suspects and the guesses, for the pixels at `lines`."""
        image = plan.means + plan.unit * smooth_fill(problem.data, problem.valid)
        variance, (sigma, channels) = _variance(plan.model, image, lines), _sigmas(plan.model)
        sigma, deviation = sigma / plan.unit, channels.reshape(plan.means.shape)
        uneven = np.sqrt(variance.clip(*VARIANCE_RANGE))
        if self.given:
            deviation = deviation * np.sqrt(variance.clip(_LEAST_VARIANCE))
        elif self.likelihood == "poisson":
            deviation = deviation * uneven
        suspects = spikes.suspects(problem, self.likelihood)
        if self.likelihood == "robust":
            return Robust(sigma, self.given, deviation, suspects), suspects, {}
        open_to: dict[str, Callable[..., Gaussian]] = {}
        if self.likelihood is None and suspects.any():
            open_to["spiky"] = lambda plain, _: guesses.without(plain, suspects)
        if self.likelihood is None and not self.given:
            if np.ptp(uneven):
                open_to["uneven"] = lambda plain, _: guesses.with_deviation(problem, plain, uneven)
            if plan.model.spectra and is_coloured(plan.model.spectra[0]):
                open_to["coloured"] = partial(
                    guesses.coloured, problem, plan.model.spectra[0], sigma
                )
        return Gaussian(sigma, self.given, deviation), suspects, open_to

    def _choose(self, problem: Problem, plan: Plan, lines: Sequence[Array]) -> Choice:
        plain, suspects, open_to = self._noise(problem, plan, lines)
        if not plain.known:
            white = guesses.white_level(problem, replace(plain, outliers=suspects))
            plain = replace(plain, sigma=min(plain.sigma, white))
        # Each run starts from the blurred picture, as the result does. Least squares would amplify
        # strong noise, which a network then keeps as stripes.
        methods = [each._replace(start=problem.model.start) for each in self.methods.usual()]
        side = holdout.PATCH if "coloured" in open_to else 1
        held_out = holdout.patches(problem.data, problem.valid, side) & ~suspects
        if not can_choose(held_out, methods):
            return Choice([Recipe(plain, methods[0], plain.sigma)], plain.sigma)
        return Selection(problem, plain, methods, held_out).choose([*open_to.values()], suspects)

    def _is_credible(self, problem: Problem, choice: Choice) -> bool:
        """Set the kernel beside its mirror image and no blur, and tell whether it may be used."""
        assert isinstance(problem.model, Blur)
        # Single pixels would be filled as well with no blur as with the right one.
        held_out = holdout.patches(problem.data, problem.valid, holdout.PATCH)
        held_out = held_out & ~choice.recipes[0].likelihood.outliers
        if not choice.images or not held_out.any():
            return True
        models: dict[str, Model] = {"psf": problem.model, "none": Pixels()}
        if self.lopsided:
            models["flipped"] = problem.model.flipped()

        def solve(seen: Array, name: str) -> Fit:
            recipe = choice.recipes[0]
            if name == "none":  # A prior that suits the sharp scene need not suit the picture.
                recipe = recipe._replace(method=self.methods.frames())
            other = problem._replace(model=models[name])
            start = least_squares(other, recipe.likelihood, seen, _JUDGING_PRODUCTS).image
            run = Run(other, recipe, seen, start, iterations=_JUDGING_ITERATIONS)
            run.finished()
            return run.fit()

        search = Search(solve, lambda fit: fit.errors()[held_out], problem.valid & ~held_out)
        for name in models:
            search.run(name)
        suspect = "psf is too wide or of the wrong shape"
        ripples = diagnostics.ripples(choice.images[0], problem.model.gram, suspect)
        scores = {each.value: each for each in search.scores()}
        too_wide = diagnostics.too_wide(scores["psf"], scores["none"], bool(ripples))
        flipped = self.lopsided and diagnostics.flipped(scores["psf"], scores["flipped"])
        if fault := flipped or too_wide or ripples:
            warn(fault)
        return not too_wide

    def plan(self, sample: Array, valid: Array, model: NoiseModel) -> Plan:
        """Choose the recipe on the best window of a sample, and warn of a bad fit."""
        sound = self._sound(sample, valid, model)
        means, image = centred(sample, sound)
        axes = range(1, image.ndim)
        where = best_window(image.shape, lambda w: contrast(image[w], axes) * sound[w].mean() ** 2)
        plan = Plan(model, means, norm(image[where]) / math.sqrt(image[where].size))
        if not plan.unit:
            return plan
        lines = [each[part] for each, part in zip(window_lines(self.space), where[1:], strict=True)]
        problem = self._problem(sample[where], sound[where], plan)
        choice = self._choose(problem, plan, lines)
        # Those starts are for the window's canvas alone.
        recipes = [
            each._replace(method=each.method._replace(start=None)) for each in choice.recipes
        ]
        choice = choice._replace(recipes=recipes)
        if not self._is_credible(problem, choice):
            return plan
        sharp = choice.images[0] if choice.images else image[where] / plan.unit
        guessed = choice.recipes[0].likelihood.guesses
        if not any("spiky" in each.value.likelihood.guesses for each in choice.scores):
            guessed += ("spiky",)  # The window holds no evidence against hot pixels elsewhere.
        return plan._replace(recipes=choice.recipes, contrast=detail(sharp), guesses=guessed)

    def sharpened(self, image: Array, valid: Array, plan: Plan, origin: Sequence[int]) -> Array:
        """Deblur an image or a chunk. Pixels that hold no measurement stay as they are."""
        sound = self._sound(image, valid, plan.model)
        if not (plan.recipes and sound.any()):
            return np.where(sound, image.clip(*self.bounds), image)
        problem = self._problem(image, sound, plan)
        assert isinstance(problem.model, Blur)
        lines = [at + np.arange(side) for at, side in zip(origin, image.shape[1:], strict=True)]
        likelihood, _, open_to = self._noise(problem, plan, lines)
        for name, guess in open_to.items():
            if name in plan.guesses:
                likelihood = guess(likelihood, None)
        recipes = [each._replace(likelihood=likelihood) for each in plan.recipes]
        with fft.set_workers(thread_count(self.methods.settings.workers, _COST * image.size)):
            sharp = result(problem, recipes)[problem.model.window]
        sharp = plan.means + plan.unit * sharp.astype(image.dtype)
        measured = sound if self.likelihood == "robust" else sound & ~likelihood.outliers
        return np.where(measured, sharp.clip(*self.bounds), image)
