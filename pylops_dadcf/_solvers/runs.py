"""A recipe of a likelihood, a prior and a strength, and one run of it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pylops_dadcf._checks import Array
from pylops_dadcf._solvers.candidates import Method
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.least_squares import cgls
from pylops_dadcf._solvers.likelihoods import Gaussian
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.schedule import Schedule

#: The progress at which a run takes its schedule up if it goes on from an earlier run's image.
_RESUMED = 0.5
#: The most steps of the least-squares start, which take two products each.
_START_STEPS = 30


class Recipe(NamedTuple):
    """All that a run needs beside the problem."""

    likelihood: Gaussian
    method: Method
    #: The standard deviation of the noise that the prior assumes.
    strength: float


class Fit(NamedTuple):
    """An image, and what it leaves of all the data, seen or not."""

    fidelity: Fidelity
    image: Array
    residual: Array

    def errors(self) -> Array:
        """Return the errors in predicting the data, which under coloured noise includes theirs."""
        return self.fidelity.prediction_errors(self.residual)

    def misfit(self) -> float:
        """Return the typical size of the whitened residual, on the data that are used."""
        return self.fidelity.misfit(self.residual)


def least_squares(problem: Problem, likelihood: Gaussian, seen: Array, limit: float) -> Fit:
    """Fit the model's first image to the data that are `seen`, with no prior."""
    fidelity, model = Fidelity(problem, likelihood, seen), problem.model
    steps = int(min((limit - model.products - 1) / 2, _START_STEPS))
    return Fit(*cgls(fidelity, model.start(problem.data, fidelity.used), steps))


class Run:
    """A recipe's iterations on the data that are `seen`, until the model has made `limit` products.

    It starts from the method's own first image, or else from `image`, or else from the model's.
    If `image` is `resumed` from an earlier run, it starts half way through the schedule. A `final`
    run gives a result, and so takes the method's best solver. See `Schedule` for `sharing`.
    """

    def __init__(
        self,
        problem: Problem,
        recipe: Recipe,
        seen: Array,
        image: Array | None = None,
        *,
        iterations: int,
        resumed: bool = False,
        final: bool = False,
        limit: float = math.inf,
        sharing: int = 1,
    ) -> None:
        method = recipe.method
        self.recipe, self._fidelity = recipe, Fidelity(problem, recipe.likelihood, seen)
        self._solver = method.final_solver if final and method.final_solver else method.solver
        if method.start:
            image, resumed = method.start(problem.data, self._fidelity.used), False
        elif image is None:
            image = problem.model.start(problem.data, self._fidelity.used)
        self.schedule = Schedule(problem, iterations, _RESUMED if resumed else 0.0, limit, sharing)
        self.restart(image)

    @property
    def left(self) -> int:
        """The iterations to come."""
        return self.schedule.left

    def restart(self, image: Array) -> None:
        """Go on from another image, with the solver's state reset."""
        self.image = self._fidelity.problem.clipped(image)
        self._images = self._solver(self._fidelity, self.image, self.recipe.strength, self.schedule)

    def step(self) -> None:
        """Do an iteration, if any is left."""
        if self.left:
            self.image = next(self._images)

    def finished(self) -> Array:
        """Do the iterations that are left, and return the image."""
        while self.left:
            self.step()
        return self.image

    def fit(self, image: Array | None = None) -> Fit:
        """Compare an image, by default the run's own, with the data. That takes one product."""
        image = self.image if image is None else image
        residual = self._fidelity.problem.residual(image)
        return Fit(self._fidelity.reweighted(residual, self.recipe.strength), image, residual)


def mean(images: Sequence[Array]) -> Array:
    """Return the average of some images."""
    if len(images) == 1:
        return images[0]
    return sum(images[1:], images[0]) / len(images)


def result(problem: Problem, recipes: Sequence[Recipe]) -> Array:
    """Run each recipe from its start on all the data, and return the average."""

    def image_of(recipe: Recipe) -> Array:
        iterations = recipe.method.iterations
        return Run(problem, recipe, problem.valid, iterations=iterations, final=True).finished()

    return mean([image_of(each) for each in recipes])
