"""A picture with a known blur, as a problem: on a window for the choice, then on the whole."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import centred, smooth_fill
from pylops_dadcf._inverse.result import warn
from pylops_dadcf._inverse.vectors import contrast, norm, typical
from pylops_dadcf._solvers import diagnostics, holdout, solving
from pylops_dadcf._solvers.candidates import default_candidates
from pylops_dadcf._solvers.fidelity import Fidelity, Whitening
from pylops_dadcf._solvers.models import Blur
from pylops_dadcf._solvers.posing import detail, weighted
from pylops_dadcf._solvers.problem import Choice, Problem
from pylops_dadcf._solvers.runs import Context
from pylops_dadcf._solvers.survey import coloured, variance_of
from pylops_dadcf._solvers.validation import Validation
from pylops_dadcf._solvers.weighting import Noise
from pylops_dadcf._solvers.windows import best_window, window_lines
from pylops_dadcf.noise import blanks, likelihoods
from pylops_dadcf.noise.model import NoiseModel, Spectrum
from pylops_dadcf.noise.white import white_noise
from pylops_dadcf.priors.frames import Settings

#: Held-out patches have this side, so that neither a blur nor noise that neighbours share fills
#: them.
_PATCH = 3
#: The least noise of a channel, over the noisiest one's.
_CLEANEST = 0.05
#: Fewer lines than this could join across opposite edges by chance.
_JOINED = 32


class Plan(NamedTuple):
    """The choice, for an image that has been shifted by `means` and divided by `unit`."""

    choice: Choice
    model: NoiseModel
    means: Array
    unit: float
    #: Whether data that stand out alone are taken for hot pixels.
    spiky: bool
    #: The noise's spectrum, if it is coloured, and its standard deviation.
    spectrum: Spectrum | None
    sigma: float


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
        lamps |= clipped & (top - lowest > steepest + 5 * sigma)
    if lamps.any():
        bright = np.nonzero(psf > 1e-3 * psf.max())
        clipped |= ndimage.maximum_filter(
            lamps, [1 + 2 * int(0.3 * np.ptp(k) + 0.5) for k in bright]
        )
    return clipped


def wraps(image: Array, sound: Array, axis: int) -> bool:
    """Tell whether opposite edges join as smoothly as their neighbours, as after a blur by FFT."""
    lines, known = (np.moveaxis(each.take(range(-4, 4), axis), axis, 0) for each in (image, sound))
    bends = np.diff(lines[:, known.all(axis=0)], 2, axis=0)
    return bends[0].size >= _JOINED and norm(bends[2:4]) <= norm(bends[[0, 1, 4, 5]])


class Deconvolution(NamedTuple):
    """What a user has said of a blurred picture."""

    psf: Array
    #: Whether turning the kernel over does more than shift it.
    lopsided: bool
    space: tuple[int, ...]
    parts: int
    likelihood: str | None
    told: bool
    bounds: tuple[float, float]
    settings: Settings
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
        model, unit = plan.model, plan.unit
        data = (np.where(sound, image - plan.means, 0) / unit).astype(np.float32)
        sigmas = np.maximum(model.sigma, _CLEANEST * max(model.sigma) or unit)
        sigma = math.exp(np.log(sigmas).mean())
        variance = np.square(sigmas / sigma, dtype=np.float32).reshape(-1, *[1] * len(lines))
        if (
            self.told
            or model.spectra[:1] == (plan.spectrum,)
            or not any(map(Whitening.pays, model.spectra[:1]))
        ):
            variance = variance * variance_of(model, smooth_fill(image, sound), list(lines))
        noise = Noise(
            sound,
            self.likelihood,
            plan.sigma / unit,
            self.told,
            variance,
            spiky=plan.spiky,
        )
        long = [k for k, side in enumerate(self.psf.shape, 1) if data.shape[k] > 2 * side + 8]
        wrapped = [axis for axis in long if wraps(data, sound, axis)]
        blur, bounds = Blur(image.shape, self.psf, data.dtype, wrapped), None
        whiten = None if plan.spectrum is None else Whitening.of(plan.spectrum, data)
        if np.isfinite(self.bounds).any():
            low, high = (((each - plan.means) / unit).astype(np.float32) for each in self.bounds)
            bounds = low, high
        fidelity = Fidelity(blur, data, sound.astype(np.float32), whiten)
        candidates = default_candidates(self.settings, self.space, self.parts)
        context = Context(1.0, bounds, self.tick)
        problem = weighted(Problem(fidelity, noise, candidates, blur.placed(data), context))
        start = smooth_fill(blur.placed(data), blur.placed(sound & (problem.fidelity.weights > 0)))
        return problem._replace(
            start=start, context=problem.context._replace(contrast=detail(start[blur.window]))
        )

    def _validated(self, problem: Problem, held_out: Array) -> tuple[Choice, float, bool]:
        """Return the choice, plain interpolation's held-out error, and if the image ripples."""
        blur, fidelity = problem.fidelity.model, problem.fidelity
        assert isinstance(blur, Blur)
        used = fidelity.weights > 0
        start = smooth_fill(blur.placed(fidelity.data), blur.placed(used & ~held_out))
        validation = Validation(problem._replace(start=start), held_out)
        (choice, states), fidelity = validation.choose(), validation.problem.fidelity
        plain = fidelity.whitened(fidelity.data - start[blur.window]) * np.sqrt(fidelity.weights)
        rippled = any(diagnostics.rippled(state.image, blur.gram) for state in states or ())
        return choice, typical(plain[used & held_out]), rippled

    def plan(self, sample: Array, valid: Array, model: NoiseModel) -> Plan:
        """Choose the priors on the best window of a sample, and warn of a bad fit."""
        sound = self._sound(sample, valid, model)
        means, image = centred(sample, sound)
        axes = range(1, image.ndim)
        where = best_window(image.shape, lambda w: contrast(image[w], axes) * sound[w].mean() ** 2)
        unit = norm(image[where]) / math.sqrt(image[where].size) or 1.0
        lines = [each[part] for each, part in zip(window_lines(self.space), where[1:], strict=True)]
        spectrum = coloured(model, image[where]) if sound[where].mean() > 0.9 else None
        sigmas = np.maximum(model.sigma, _CLEANEST * max(model.sigma))
        sigma = math.exp(np.log(sigmas).mean()) if sigmas.all() else 0.0
        if spectrum is None and any(map(Whitening.pays, model.spectra[:1])):
            sigma = min(sigma, max(map(white_noise, image[where], sound[where])))
        plan = Plan(
            Choice([], 1.0, 0.0), model, means, unit, self.likelihood is None, spectrum, sigma
        )
        problem = self._problem(sample[where], sound[where], plan, lines)
        plan = plan._replace(spiky=problem.noise.spiky)
        held_out = holdout.patches(problem.fidelity.data, _PATCH)
        if not solving.can_validate(problem, held_out):
            return plan._replace(choice=solving.unvalidated(problem))
        choice, plain, rippled = self._validated(problem, held_out)
        turned = math.inf
        if self.lopsided:
            other = self._replace(psf=np.flip(self.psf))._problem(
                sample[where], sound[where], plan, lines
            )
            best = max(choice.members, key=lambda member: member.weight).name
            only = [each for each in other.candidates if each.name == best]
            turned = self._validated(other._replace(candidates=only), held_out)[0].error
        if fault := diagnostics.wrong_blur(choice, plain, turned, self.told):
            warn(fault)
        elif rippled:
            warn(diagnostics.ripples("psf is too wide or of the wrong shape"))
        return plan._replace(choice=choice)

    def sharpened(self, image: Array, valid: Array, plan: Plan, origin: Sequence[int]) -> Array:
        """Deblur an image or a chunk. Pixels that hold no measurement stay as they are."""
        sound = self._sound(image, valid, plan.model)
        if not sound.any():
            return image.copy()
        lines = [
            start + np.arange(side) for start, side in zip(origin, image.shape[1:], strict=True)
        ]
        (last,) = deque(
            solving.iterate(self._problem(image, sound, plan, lines), plan.choice, None), 1
        )
        blur, fidelity = last.problem.fidelity.model, last.problem.fidelity
        assert isinstance(blur, Blur)
        if self.likelihood != "robust" and fidelity.valid is not None:
            sound = fidelity.valid
        sharp = plan.means + plan.unit * last.image()[blur.window].astype(image.dtype)
        return np.where(sound, sharp.clip(*self.bounds), image)
