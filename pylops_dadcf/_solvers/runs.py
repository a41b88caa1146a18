"""A candidate of a likelihood, a prior and a strength, and one run of it."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from pylops_dadcf._checks import Array
from pylops_dadcf._solvers.fidelity import Fidelity, Fit
from pylops_dadcf._solvers.likelihoods import Gaussian
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.schedule import Schedule

#: ``iterates(fidelity, first image, strength, schedule)`` yields an image for each stage.
Iterates = Callable[[Fidelity, Array, float, Schedule], Iterator[Array]]
#: The progress at which a run takes its schedule up if it goes on from an earlier run's image.
_RESUMED = 0.5


class Solver(NamedTuple):
    """A prior, by its name, with the iteration that imposes it."""

    prior: str
    iterates: Iterates
    iterations: int
    #: What a search adds to the logarithm of its held-out error.
    penalty: float = 0.0
    #: Whether it goes on from an earlier image, if there is one.
    resumes: bool = True
    #: Its first image otherwise, from the data and where they are used. By default the model's.
    start: Callable[[Array, Array], Array] | None = None
    #: A better and slower iteration for the result.
    final: Iterates | None = None


class Candidate(NamedTuple):
    """All that a run needs beside the problem."""

    likelihood: Gaussian
    solver: Solver
    #: The standard deviation of the noise that the prior assumes.
    strength: float


class Run:
    """A candidate's iterations, which end before the model has made `limit` products.

    A run on all the data gives a result, and so takes the solver's final iteration. If `image` is
    `resumed` from an earlier run, the schedule starts half way through.
    """

    def __init__(
        self,
        problem: Problem,
        candidate: Candidate,
        image: Array | None = None,
        resumed: bool = False,
        limit: float = math.inf,
        held_out: Array | None = None,
    ) -> None:
        likelihood, solver, self._strength = candidate
        if held_out is None:
            self._iterates, seen = solver.final or solver.iterates, problem.valid
        else:
            self._iterates, seen = solver.iterates, problem.valid & ~held_out
        self._fidelity = Fidelity(problem, likelihood, seen)
        if image is None or not solver.resumes:
            start = solver.start or problem.model.start
            image, resumed = start(problem.data, self._fidelity.used), False
        progress = _RESUMED if resumed else 0.0
        self.schedule = Schedule(problem, solver.iterations, progress, limit)
        self.restart(image)

    def restart(self, image: Array) -> None:
        """Go on from another image, with the solver's state reset."""
        self.image = self._fidelity.problem.clipped(image)
        self._images = self._iterates(self._fidelity, self.image, self._strength, self.schedule)

    def advance(self, most: float = math.inf) -> Array:
        """Do the iterations that are left, but at `most` so many, and return the image."""
        while most > 0 and self.schedule.left:
            self.image, most = next(self._images, self.image), most - 1
        return self.image

    def fit(self) -> Fit:
        """Compare the image with the data, which takes one product."""
        residual = self._fidelity.problem.residual(self.image)
        return Fit(self._fidelity.reweighted(residual, self._strength), self.image, residual)
