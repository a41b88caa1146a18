"""Choosing the noise model, the prior and the strength, one after the other, by one search."""

import math
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy import special

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.scores import Score
from pylops_dadcf._inverse.vectors import TINY, detail, winsorised_rms
from pylops_dadcf._solvers.candidates import Method
from pylops_dadcf._solvers.guesses import Guess, noise_level
from pylops_dadcf._solvers.likelihoods import Gaussian
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.runs import Fit, Recipe, Run, least_squares
from pylops_dadcf._solvers.search import Search

#: The share of the products that the search may use.
_SEARCH_SHARE = 0.7
#: It plans for so many runs for each prior.
_RUNS_PER_PRIOR = 3
#: The most products of the shortest method's run. The others' go by their iterations.
_MOST_PRODUCTS = 110
#: The fewest products that are worth a run.
_LEAST_PRODUCTS = 20
#: With fewer held-out data than this, a score says nothing.
_FEWEST_HELD_OUT = 12
#: The strength of the first run, if the data have room for more noise than that.
_FIRST_STRENGTH = 0.1
#: The best run is repeated while ``abs(log(strength / suggested strength))`` exceeds this, ...
_MAX_LOG_DISAGREEMENT = math.log(1.3)
#: ... but at most so often.
_MOST_REPEATS = 7
#: Errors under this share of the data tell how far a run has converged, and not how good it is.
_RESOLUTION = 0.007
#: If a star has set the data's scale, it is this share of the image's contrast instead.
_RESOLVED_CONTRAST = 0.07
#: What each guess adds to the logarithm of the error. Coloured noise can pass for texture.
_PENALTIES = {"spiky": 0.02, "uneven": 0.005, "coloured": 0.1}
#: What a strength adds, per squared logarithm of its ratio to the one that the errors suggest.
_STIFFNESS = 0.01
#: From this progress of its schedule on, a run's error tells whether it is hopeless.
_EARLY_STOP_PROGRESS = 0.67
#: The number of best priors that get a closer look, ...
_LEADERS = 2
#: ... if their errors are within this factor of the best.
_LEADER_ERROR_RATIO = 1.15
#: A run has not yet fitted the data while its misfit is this many times the noise.
_UNFITTED = 1.5
#: A strength this many times under the error has no effect on it.
_NEGLIGIBLE_FACTOR = 4
#: A strength is confirmed if the error and the bound on the noise are within this factor of it.
_CONFIRMED = 1.1
#: A higher strength is tried only if it is over this many times the current one. A run at nearly
#: the same strength would win by its extra iterations alone.
_MIN_STRENGTH_RATIO = 1.1
#: Another strength seldom makes up for more than so many standard errors.
_MAX_GAIN_BY_STRENGTH = 4
#: Two priors tie if their errors differ by less than so many standard errors, ...
_TIE = 1.0
#: ... plus this share. Predicting data is not quite restoring an image.
_LEAST_LEAD = 0.01
#: By chance, a residual may be this many times the error on held-out data.
_MAX_RESIDUAL_RATIO = 1.1


class Choice(NamedTuple):
    """The best recipe, and why it is. If another prior ties with it, their images are averaged."""

    recipes: Sequence[Recipe]
    #: The noise's standard deviation, as it was given or found.
    sigma: float
    #: For each recipe, an image to start from.
    images: Sequence[Array] = ()
    #: Each has a recipe as its value.
    scores: Sequence[Score] = ()
    penalties: Sequence[float] = ()


class _Trial(NamedTuple):
    """What a recipe's run has left."""

    recipe: Recipe
    image: Array
    #: The errors on the held-out data.
    errors: Array
    #: The typical residual on the fitted data, over that on the held-out data.
    residual_ratio: float
    #: The typical whitened residual on the fitted data.
    misfit: float
    #: The noise and the strength that the errors suggest.
    sigma: float
    suggested: float

    def disagreement(self) -> float:
        """Return the size of the logarithm of the strength over the suggested one."""
        return abs(math.log((self.recipe.strength + TINY) / (self.suggested + TINY)))

    def penalty(self) -> float:
        """Return what is added to the logarithm of the error, for all that has been guessed."""
        likelihood, method, _ = self.recipe
        penalty = method.penalty + _STIFFNESS * min(self.disagreement(), 1) ** 2
        penalty += sum(_PENALTIES[name] for name in likelihood.guesses)
        if "spiky" in likelihood.guesses:  # The entropy of the outliers' mask.
            penalty += float(special.entr(likelihood.outliers.mean()))
        # The largest data are never held out, so only the residual shows a poor fit to them.
        if self.residual_ratio > _MAX_RESIDUAL_RATIO:
            penalty += math.log(self.residual_ratio / _MAX_RESIDUAL_RATIO)
        return penalty


def can_choose(held_out: Array, methods: Sequence[Method], products: float = math.inf) -> bool:
    """Tell whether there are data and products enough to compare all the methods."""
    needed = _RUNS_PER_PRIOR * _LEAST_PRODUCTS * len(methods)
    return held_out.sum() >= _FEWEST_HELD_OUT and _SEARCH_SHARE * products >= needed


class Selection:
    """A search among recipes, which ends well before the model has made `limit` products.

    To spare products, a prior's first run goes on from the best image so far, and its later runs
    from its own best.
    """

    def __init__(
        self,
        problem: Problem,
        likelihood: Gaussian,
        methods: Sequence[Method],
        held_out: Array,
        limit: float = math.inf,
    ) -> None:
        self._problem, self._plain, self._methods = problem, likelihood, methods
        self._held_out, self._seen = held_out, problem.valid & ~held_out
        products = _SEARCH_SHARE * (limit - problem.model.products)
        self._limit = problem.model.products + products
        per_run = min(products / (_RUNS_PER_PRIOR * len(methods)), _MOST_PRODUCTS)
        self._per_iteration = per_run / min(method.iterations for method in methods)
        # Data that are known to be noisier than the rest count for less, for all recipes alike.
        self._scale = np.maximum(likelihood.deviation, 1)
        self._search = Search(
            self._solve, attrgetter("errors"), self._seen, _Trial.penalty, _RESOLUTION
        )
        #: The best trial of the first prior and of each leading one, by name.
        self._kept: dict[str, _Trial] = {}
        self._start: Array | None = None

    def choose(self, guesses: Sequence[Guess] = (), suspects: Array | None = None) -> Choice:
        """Return the best recipe. `suspects` are the data that may be outliers."""
        first_method, *others = self._methods
        if self._plain.known and first_method.start and not guesses:
            self._settle(Recipe(self._plain, first_method, self._plain.sigma), None)
        else:
            self._try_noises(guesses, self._plain.outliers if suspects is None else suspects)
        for method in others:
            self._settle(self._best.recipe._replace(method=method), self._best.image)
            if method.sees_colour:
                self._try_coloured(method)
        if self._best.recipe.method is not first_method and first_method.final_solver:
            at_its_best = first_method._replace(solver=first_method.final_solver)
            recipe = self._best.recipe._replace(method=at_its_best)
            self._try(recipe, self._kept[first_method.name].image)
        for trial in [self._kept[name] for name in self._leaders() if name in self._kept]:
            self._look_closer(trial)
        trials, scores = self._tied(), self._search.scores()
        recipes, images = [each.recipe for each in trials], [each.image for each in trials]
        return Choice(recipes, trials[0].sigma, images, scores, self._search.penalties())

    @property
    def _best(self) -> _Trial:
        return self._kept[self._search.best.method.name]

    def _try_noises(self, guesses: Sequence[Guess], suspects: Array) -> None:
        """Try the first prior under the plain noise, then with each guess added to the best.

        The noise's level, and whatever else is guessed, is read from a first run without the
        suspects. All go on from that run's image.
        """
        likelihood, method = replace(self._plain, outliers=suspects), self._methods[0]
        strength = likelihood.sigma if likelihood.known else min(likelihood.sigma, _FIRST_STRENGTH)
        if not method.start:
            limit = self._limit_of(method)
            self._start = least_squares(self._problem, likelihood, self._seen, limit).image
        first = self._run(self._seen, Recipe(likelihood, method, strength), resumed=False)
        self._search.resolution = min(_RESOLUTION, _RESOLVED_CONTRAST * detail(first.image))

        def try_under(likelihood: Gaussian) -> None:
            _, strength = noise_level(likelihood, first, self._held_out)
            self._settle(Recipe(likelihood, method, strength), first.image)

        try_under(self._plain)
        for guess in guesses:
            if guessed := guess(self._best.recipe.likelihood, first):
                try_under(guessed)

    def _try_coloured(self, method: Method) -> None:
        """Try a prior under coloured noise, if that has been guessed and has lost."""
        for score in self._search.scores():
            if score.value.likelihood.whitening and not self._best.recipe.likelihood.whitening:
                self._try(score.value._replace(method=method), self._best.image)
                return

    def _settle(self, recipe: Recipe, start: Array | None) -> None:
        """Try a recipe. While it is the best, repeat it at the strength that its errors suggest."""
        self._try(recipe, start)
        for _ in range(_MOST_REPEATS):
            if self._best.recipe is not recipe or self._best.disagreement() < _MAX_LOG_DISAGREEMENT:
                return
            recipe = recipe._replace(strength=self._best.suggested)
            self._try(recipe, self._best.image)

    def _look_closer(self, trial: _Trial) -> None:
        """Let a prior go on if it has not fitted the data. If it has, vary its strength."""
        recipe = trial.recipe
        if (
            trial.misfit > _UNFITTED * max(trial.sigma, self._search.resolution / 2)
            and not recipe.method.start
        ):
            self._try(recipe._replace(), trial.image)
        elif self._may_gain(trial):
            stronger = 2 * recipe.strength
            if self._problem.model.orthonormal:
                # The held-out error hardly detects oversmoothing here, so stop at the noise level.
                stronger = min(stronger, trial.sigma)
            if stronger > _MIN_STRENGTH_RATIO * recipe.strength:
                self._try(recipe._replace(strength=stronger), trial.image)
            if self._kept.get(recipe.method.name, trial) is trial:
                self._halve(trial)

    def _halve(self, trial: _Trial) -> None:
        """Try half the strength. Go on while that wins, if the noise may be far under its bound."""
        for _ in range(_MOST_REPEATS):
            recipe = trial.recipe._replace(strength=trial.recipe.strength / 2)
            self._try(recipe, trial.image)
            trial = self._best
            if (
                trial.recipe is not recipe
                or _NEGLIGIBLE_FACTOR * recipe.strength > recipe.likelihood.sigma
            ):
                return

    def _may_gain(self, trial: _Trial) -> bool:
        """Tell whether another strength could make a trial the best, or better still."""
        scores, recipe = self._search.scores(), trial.recipe
        score = next(each for each in scores if each.value is recipe)
        if recipe.likelihood.known or _NEGLIGIBLE_FACTOR * recipe.strength <= score.error:
            return False
        confirmed = max(score.error, recipe.likelihood.sigma) < _CONFIRMED * recipe.strength
        if confirmed and recipe.method.final_solver:
            return False  # The network was fitted to the true noise, which the errors confirm.
        reach = _MAX_GAIN_BY_STRENGTH * score.standard_error + _LEAST_LEAD * score.error
        return score.error - scores[0].error < reach

    def _leaders(self) -> list[str]:
        """Return the names of the best priors."""
        scores = self._search.scores()
        near = [
            each.value.method.name
            for each in scores
            if each.error <= _LEADER_ERROR_RATIO * scores[0].error
        ]
        return list(dict.fromkeys(near))[:_LEADERS]

    def _tied(self) -> list[_Trial]:
        """Return the best trial, and the next prior's if the data cannot tell the two apart."""
        scores, best = self._search.scores(), self._best
        for name in self._leaders()[1:]:
            score = next(each for each in scores if each.value.method.name == name)
            margin = _TIE * score.standard_error + _LEAST_LEAD * score.error
            same_noise = score.value.likelihood is best.recipe.likelihood
            near = score.error - scores[0].error < margin
            if near and same_noise and score.value.method.may_be_averaged and name in self._kept:
                return [best, self._kept[name]]
        return [best]

    def _try(self, recipe: Recipe, start: Array | None) -> None:
        """Run and score a recipe, if any products are left."""
        if self._kept and self._limit - self._problem.model.products < _LEAST_PRODUCTS:
            return
        self._start, name = start, recipe.method.name
        trial = self._search.run(recipe)
        ranked = (each.value for each in self._search.scores())
        if next(each for each in ranked if each.method.name == name) is recipe:
            self._kept[name] = trial
        wanted = {self._methods[0].name, *self._leaders()}
        self._kept = {name: each for name, each in self._kept.items() if name in wanted}

    def _limit_of(self, method: Method) -> float:
        products = max(self._per_iteration * method.iterations, _LEAST_PRODUCTS)
        return min(self._problem.model.products + products, self._limit)

    def _errors(self, fit: Fit) -> Array:
        return (fit.errors() / self._scale)[self._held_out]

    def _is_hopeless(self, run: Run) -> bool:
        """Tell whether a run's error is nearer, by ratio, to a flat image's than to the best."""
        return winsorised_rms(self._errors(run.fit())) ** 2 > winsorised_rms(self._best.errors)

    def _run(self, seen: Array, recipe: Recipe, resumed: bool = True) -> Fit:
        """Run a recipe, but drop it early if it is hopeless."""
        iterations, limit = recipe.method.iterations, self._limit_of(recipe.method)
        run = Run(
            self._problem,
            recipe,
            seen,
            self._start,
            iterations=iterations,
            resumed=resumed,
            limit=limit,
        )
        while run.left and run.schedule.progress < _EARLY_STOP_PROGRESS:
            run.step()
        if not (run.left and self._kept and self._is_hopeless(run)):
            run.finished()
        return run.fit()

    def _solve(self, seen: Array, recipe: Recipe) -> _Trial:
        fit = self._run(seen, recipe)
        residual = fit.residual / self._scale
        fitted = math.sqrt(np.mean(residual**2, where=fit.fidelity.used))
        ratio = fitted / (winsorised_rms(residual[self._held_out]) + self._search.resolution)
        level = noise_level(fit.fidelity.likelihood, fit, self._held_out)
        return _Trial(recipe, fit.image, self._errors(fit), ratio, fit.misfit(), *level)
