"""One problem of `restore` on its way: posed, given a recipe, run and checked."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.measurement import Measurement
from pylops_dadcf._inverse.result import PriorUsed
from pylops_dadcf._inverse.scores import CandidateScore
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf._solvers import diagnostics, holdout
from pylops_dadcf._solvers.candidates import Method
from pylops_dadcf._solvers.models import Pixels
from pylops_dadcf._solvers.normalised import Normalised
from pylops_dadcf._solvers.runs import Recipe, Run, least_squares
from pylops_dadcf._solvers.selection import Choice, Selection, can_choose
from pylops_dadcf.restoration.arguments import products_per_call
from pylops_dadcf.restoration.options import Task
from pylops_dadcf.restoration.stated import methods_of, noise_of

#: Fewer products than this are scarce.
_SCARCE = 200
#: The share of the products that least squares may take if there is no search.
_LEAST_SQUARES_SHARE = 0.8
#: The final run has this many times the iterations of its method's schedule.
_FINAL_LENGTH = 1.3


class Outcome(NamedTuple):
    """What became of one problem, in the user's units."""

    residual: float
    sigma: float
    prior: PriorUsed
    #: The white noise that the data have room for, by which `like` scales the strength.
    scale: float
    guesses: tuple[str, ...]
    scores: list[CandidateScore]
    fault: str | None


class Restoration:
    """One problem, with its recipe chosen, and ready to iterate."""

    def __init__(self, task: Task, tick: Callable[[], object]) -> None:
        self._task, calls = task, products_per_call(task.Op, task.domain)
        self.measurement = Measurement(task.Op, task.y, task.domain, task.check_adjoint)
        self._units = Normalised(
            self.measurement,
            task.layout,
            task.grid,
            task.valid,
            None if task.background is None else self._inside(task.background),
            scarce=task.budget < calls * _SCARCE,
        )
        self._bounds = task.bounds and tuple(self._inside(each) for each in task.bounds)
        self._problem = problem = self._units.problem(self._bounds, tick)
        self._noise = noise_of(task, self._units, problem)
        checks = 1 + 2 * (self.measurement.complex and not self.measurement.complex_image)
        self._limit = problem.model.limit((task.budget - self._products()) // calls - checks)
        choice = self._choose(methods_of(task, self._units, problem))
        self._choice = choice._replace(image=None)
        self.run = Run(
            problem,
            choice.recipe,
            problem.valid,
            choice.image,
            iterations=task.niter or round(_FINAL_LENGTH * choice.recipe.method.iterations),
            resumed=bool(choice.scores),
            final=True,
            limit=self._limit,
        )
        if task.x0 is not None:
            self.restart(task.x0)

    def _choose(self, methods: list[Method]) -> Choice:
        """Search, if anything is left open and there are data and products enough."""
        problem, noise, like = self._problem, self._noise, self._task.like
        if not like and (len(methods) > 1 or noise.guesses or not noise.likelihood.known):
            hold_out = (
                holdout.like_the_gaps if isinstance(problem.model, Pixels) else holdout.patches
            )
            side = holdout.PATCH if "coloured" in noise.guesses else 1
            held_out = hold_out(problem.data, problem.valid, side) & ~noise.suspects
            if can_choose(held_out, methods, self._limit - problem.model.products):
                selection = Selection(problem, noise.likelihood, methods, held_out, self._limit)
                return selection.choose(list(noise.guesses.values()), noise.suspects)
        return self._without_search(methods[0])

    def _without_search(self, method: Method) -> Choice:
        """Start from least squares, with the noise that is stated or that `like` has found."""
        problem, noise, like = self._problem, self._noise, self._task.like
        likelihood, model = noise.likelihood, problem.model
        limit = model.products + _LEAST_SQUARES_SHARE * (self._limit - model.products)
        guessed = [name for name in (like.guesses if like else ()) if name in noise.guesses]
        if "spiky" in guessed:
            likelihood = replace(likelihood, outliers=noise.suspects)
        start = least_squares(problem, likelihood, problem.valid, limit)
        likelihood = start.fidelity.likelihood
        for name in guessed:
            likelihood = noise.guesses[name](likelihood, start) or likelihood
        if likelihood.known:
            strength = likelihood.sigma
        elif like and like.strength:
            strength = like.strength * noise.white
        else:
            strength = min(likelihood.sigma, start.misfit())
        return Choice(
            Recipe(likelihood, method, strength), min(likelihood.sigma, strength), start.image
        )

    def _products(self) -> int:
        return self.measurement.applications + self.measurement.adjoints

    def _inside(self, image: Array) -> Array:
        """Return a user's image as (channel, *space). A number stays one."""
        if self.measurement.complex_image and image.ndim:
            image = image.astype(complex)
        inside = self._task.layout.split(image) if image.ndim else image
        return inside.astype(self.measurement.dtype)

    def restart(self, image: Array) -> None:
        """Go on from an image in the user's layout and units."""
        self.run.restart(self._units.offset_of(self._inside(image)))

    def step(self) -> tuple[float, float]:
        """Do an iteration. Return the relative change of the image, and the misfit to `y`."""
        before = self.run.image
        self.run.step()
        misfit = norm(self.run.fit().residual * self._problem.valid) * self._units.data_unit
        return norm(self.run.image - before) / math.sqrt(before.size), misfit

    def _whole(self) -> Array:
        whole = self._units.whole(self.run.image)
        return np.clip(whole, *self._bounds) if self._bounds else whole

    def image(self) -> Array:
        """Return the image in the user's layout and units."""
        return self._task.layout.join(self._whole(), self.measurement.complex_image)

    def _fault(self, misfit: Array) -> str | None:
        """Return what the first check finds that finds anything. The most telling come first."""
        fit, choice = self.run.fit(), self._choice
        spent = self._problem.model.products > 0.75 * self._limit
        return (
            diagnostics.imaginary(self.measurement, self._task.layout, misfit)
            or diagnostics.out_of_bounds(fit)
            or (None if spent or self._task.sigma is None else diagnostics.sigma_too_small(fit))
            or (diagnostics.unfinished(fit, self._products()) if spent else None)
            or diagnostics.stripes(fit, choice.sigma)
            or diagnostics.unpredicted(choice, self._problem.data.size)
            or diagnostics.ripples(
                fit.image, self._units.gram, "Op blurs more than the instrument did"
            )
        )

    def outcome(self, item: int | None) -> Outcome:
        """Compare the image with the data."""
        task, units, choice = self._task, self._units, self._choice
        misfit = self.measurement.misfit(units.flattened(self._whole()))
        misfit *= np.tile(task.valid, 1 + self.measurement.complex)
        likelihood, method, strength = choice.recipe
        unit = units.noise_unit
        scores = [
            CandidateScore(
                recipe.method.name,
                str(recipe.likelihood),
                recipe.strength * unit,
                error * unit,
                standard_error * unit,
                penalty,
                item,
            )
            for (recipe, error, standard_error), penalty in zip(
                choice.scores, choice.penalties, strict=True
            )
        ]
        return Outcome(
            norm(misfit),
            task.sigma if isinstance(task.sigma, float) else choice.sigma * unit,
            PriorUsed(method.name, 1.0, strength * unit, item),
            self._noise.white * unit,
            likelihood.guesses,
            scores,
            self._fault(misfit),
        )
