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
from pylops_dadcf._solvers.runs import Fit, Recipe, Run, least_squares, mean
from pylops_dadcf._solvers.selection import Choice, Selection, can_choose
from pylops_dadcf.restoration.arguments import products_per_call
from pylops_dadcf.restoration.options import Task
from pylops_dadcf.restoration.stated import methods_of, noise_of

#: Fewer products than this are scarce.
_SCARCE = 200
#: The share of the products that least squares may take if there is no search.
_LEAST_SQUARES_SHARE = 0.8
#: A run with no search before it has this many times the iterations of its method's schedule.
_COLD_LENGTH = 1.3
#: Least squares fits some of the noise, which may be this many times what it leaves.
_NOISE_PER_MISFIT = 2.0
#: After so many iterations, the residual is mostly noise.
_SETTLED = 7
#: A run that has used this share of its products would have used more.
_SPENT = 0.75


class Outcome(NamedTuple):
    """What became of one problem, in the user's units."""

    residual: float
    sigma: float
    priors: list[PriorUsed]
    #: The white noise that the data have room for, by which `like` scales the strength.
    scale: float
    guesses: tuple[str, ...]
    scores: list[CandidateScore]
    fault: str | None


def _final_iterations(choice: Choice) -> int:
    iterations = max(each.method.iterations for each in choice.recipes)
    return iterations if choice.scores else round(_COLD_LENGTH * iterations)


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
        checks = 1  # The products that are set aside for the checks of the result.
        if self.measurement.complex and not self.measurement.complex_image:
            checks = 3
        self._limit = problem.model.limit((task.budget - self._products()) // calls - checks)
        choice = self._choose(methods_of(task, self._units, problem))
        self._choice = choice._replace(images=())
        iterations = task.niter or _final_iterations(choice)
        self._runs = [
            Run(
                problem,
                recipe,
                problem.valid,
                image,
                iterations=iterations,
                resumed=bool(choice.scores),
                final=True,
                limit=self._limit,
                sharing=1 if choice.scores else len(choice.recipes),
            )
            for recipe, image in zip(choice.recipes, choice.images, strict=True)
        ]
        self._done = 0
        self._fit: Fit | None = None
        if task.x0 is not None:
            self.restart(task.x0)

    def _choose(self, methods: list[Method]) -> Choice:
        """Search, if anything is left open and there are data and products enough."""
        problem, noise, like = self._problem, self._noise, self._task.like
        if not like and (len(methods) > 1 or noise.guesses or not noise.likelihood.known):
            held_out = self._held_out() & ~noise.suspects
            if can_choose(held_out, methods, self._limit - problem.model.products):
                selection = Selection(problem, noise.likelihood, methods, held_out, self._limit)
                return selection.choose(list(noise.guesses.values()), noise.suspects)
        return self._without_search(methods if like else methods[:1])

    def _held_out(self) -> Array:
        problem = self._problem
        side = holdout.PATCH if "coloured" in self._noise.guesses else 1
        if isinstance(problem.model, Pixels):
            return holdout.like_the_gaps(problem.data, problem.valid, side)
        if len(self._units.shape) > 2 and holdout.is_flat_traces(problem.data):
            side = holdout.RUN
        return holdout.patches(problem.data, problem.valid, side)

    def _without_search(self, methods: list[Method]) -> Choice:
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
        sigma = likelihood.sigma
        if not likelihood.known:
            sigma = min(sigma, _NOISE_PER_MISFIT * start.misfit())
        recipes = [Recipe(likelihood, each, self._strength(each, sigma)) for each in methods]
        if like and not likelihood.known:
            sigma = min(likelihood.sigma, recipes[0].strength)
        return Choice(recipes, sigma, [start.image] * len(recipes))

    def _strength(self, method: Method, sigma: float) -> float:
        """Return the strength that `like` has found, scaled with the noise, or else `sigma`."""
        like = self._task.like
        if not like or self._task.sigma is not None:
            return sigma
        earlier = like.strengths.get(method.name, max(like.strengths.values()))
        if not (earlier and self._noise.white):  # One of the two calls has found no noise.
            return sigma
        return earlier * self._noise.white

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
        for run in self._runs:
            run.restart(self._units.offset_of(self._inside(image)))
        self._fit = None

    @property
    def left(self) -> int:
        """The iterations to come."""
        return self._runs[0].left

    def step(self) -> tuple[float, float]:
        """Do an iteration. Return the relative change of the image, and the misfit to `y`."""
        before = self._image()
        if self.left:
            for run in self._runs:
                run.step()
            self._done, self._fit = self._done + 1, None
        fit = self._current_fit()
        misfit = norm(fit.residual * self._problem.valid) * self._units.data_unit
        return norm(fit.image - before) / math.sqrt(before.size), misfit

    def _image(self) -> Array:
        return mean([run.image for run in self._runs])

    def _current_fit(self) -> Fit:
        if self._fit is None:
            self._fit = self._runs[0].fit(self._image())
        return self._fit

    def _whole(self) -> Array:
        whole = self._units.whole(self._image())
        return np.clip(whole, *self._bounds) if self._bounds else whole

    def image(self) -> Array:
        """Return the image in the user's layout and units."""
        return self._task.layout.join(self._whole(), self.measurement.complex_image)

    def _fault(self, misfit: Array) -> str | None:
        """Return what the first check finds that finds anything. The most telling come first."""
        fit, choice = self._current_fit(), self._choice
        faults = [
            diagnostics.imaginary(self.measurement, self._task.layout, misfit),
            diagnostics.out_of_bounds(fit),
        ]
        # After only a few iterations the residual is still signal, and says nothing of the noise.
        settled = self._done >= _SETTLED
        if settled and self._task.sigma is not None:
            faults.append(diagnostics.sigma_too_small(fit))
        if self._problem.model.products > _SPENT * self._limit:
            faults.append(diagnostics.unfinished(fit, self._products()))
        if settled:
            faults.append(diagnostics.stripes(fit, choice.sigma))
        faults.append(diagnostics.unpredicted(choice, self._problem.data.size))
        suspect = "Op blurs more than the instrument did"
        faults.append(diagnostics.ripples(fit.image, self._units.gram, suspect))
        return next(filter(None, faults), None)

    def outcome(self, item: int | None) -> Outcome:
        """Compare the image with the data."""
        task, units, choice = self._task, self._units, self._choice
        misfit = self.measurement.misfit(units.flattened(self._whole()))
        misfit *= np.tile(task.valid, 1 + self.measurement.complex)
        unit = units.noise_unit
        scores = [
            CandidateScore(
                recipe.method.name,
                str(recipe.likelihood),
                recipe.strength * unit,
                error * unit,
                standard_error * unit,
                round(penalty, 4),
                item,
            )
            for (recipe, error, standard_error), penalty in zip(
                choice.scores, choice.penalties, strict=True
            )
        ]
        return Outcome(
            norm(misfit),
            task.sigma if isinstance(task.sigma, float) else choice.sigma * unit,
            [
                PriorUsed(each.method.name, 1 / len(choice.recipes), each.strength * unit, item)
                for each in choice.recipes
            ],
            self._noise.white * unit,
            choice.recipes[0].likelihood.guesses,
            scores,
            self._fault(misfit),
        )
