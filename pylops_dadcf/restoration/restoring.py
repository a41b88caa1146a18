"""One problem of `restore` on its way: posed, given a candidate, run and checked."""

from collections.abc import Callable

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.result import PriorUsed
from pylops_dadcf._inverse.scores import CandidateScore
from pylops_dadcf._inverse.vectors import norm, rms
from pylops_dadcf._solvers.runs import Run
from pylops_dadcf.restoration import diagnostics
from pylops_dadcf.restoration.arguments import Arguments
from pylops_dadcf.restoration.noise_models import NoiseModels
from pylops_dadcf.restoration.normalised import Normalised
from pylops_dadcf.restoration.search import Choice, search, without_search
from pylops_dadcf.restoration.stated import likelihood_of, solvers_of

#: A run with no search before it has this many times the iterations of its solver's schedule.
_COLD_LENGTH = 1.3
#: After so many iterations, the residual is mostly noise.
_SETTLED = 7
#: A run was cut short if the budget paid for under this share of its iterations.
_SPENT = 0.75


class Restoration:
    """One problem, with its candidate chosen, and ready to iterate."""

    def __init__(self, given: Arguments, tick: Callable[[], object]) -> None:
        self._given, self._units = given, (units := Normalised(given))
        self.measurement = units.measurement
        self._problem = problem = units.problem(tick)
        noise = NoiseModels.of(problem, likelihood_of(given, units, problem))
        checks = 1  # The products that are set aside for the checks of the result.
        if self.measurement.complex and not self.measurement.complex_image:
            checks = 3
        self._limit = problem.model.limit((given.budget - self._products()) // given.calls - checks)
        self.choice = choice = self._chosen(noise)
        #: The noise, and the most white noise that the data have room for, in the user's units.
        self.sigma, self.bound = choice.sigma * units.noise_unit, noise.bound * units.noise_unit
        if isinstance(given.sigma, float):
            self.sigma = given.sigma
        solver, resumed = choice.candidate.solver, bool(choice.scores)
        if given.niter:
            self._iterations = given.niter
        elif resumed:
            self._iterations = solver.iterations
        else:
            self._iterations = round(_COLD_LENGTH * solver.iterations)
        candidate = choice.candidate._replace(solver=solver._replace(iterations=self._iterations))
        self._run = Run(problem, candidate, choice.image, resumed, self._limit)
        if given.x0 is not None:
            self.restart(given.x0)
        self._done, self._fit = 0, self._run.fit()

    def _chosen(self, noise: NoiseModels) -> Choice:
        """Search, or else take the choice of `like` over, with its strength scaled to the noise."""
        problem, likes = self._problem, self._given.likes
        solvers = solvers_of(self._given, self._units, problem)
        strengths = [each / self._units.noise_unit for each in self._given.strengths]
        limit = self._limit - 1  # The first image's cost takes a product.
        if not likes:
            return search(problem, noise, solvers, strengths, limit)
        (like,) = likes
        if not noise.plain.known:
            now, then = noise.bound, like.bound
        elif solvers[0].prior == like.prior:
            now, then = noise.plain.sigma, like.sigma
        else:  # The earlier strength was another prior's, so the given sigma is used.
            now = then = 0.0
        if now and then and not strengths:
            strengths = [like.strength * now / then]
        return without_search(problem, noise, solvers[0], strengths, limit, like.guesses)

    def _products(self) -> int:
        return self.measurement.applications + self.measurement.adjoints

    def restart(self, image: Array) -> None:
        """Go on from an image in the user's layout and units."""
        self._run.restart(self._units.offset_of(self._units.inside(image)))

    @property
    def left(self) -> int:
        """The iterations to come."""
        return self._run.schedule.left

    def step(self) -> float:
        """Do an iteration, if any is left. Return the relative change of the image."""
        before = self._run.image
        if self.left:
            self._run.advance(1)
            self._done, self._fit = self._done + 1, self._run.fit()
        return rms(self._run.image - before)

    def misfit(self) -> float:
        """Return the norm of the residual, in the user's units."""
        return norm(self._fit.residual * self._problem.valid) * self._units.data_unit

    def image(self) -> Array:
        """Return the image in the user's layout and units."""
        whole = self._units.whole(self._run.image)
        return self._given.layout.join(whole, self.measurement.complex_image)

    def checked(self) -> tuple[float, str | None]:
        """Return the residual's norm, and the first fault that the checks find, if any."""
        fit, choice, units = self._fit, self.choice, self._units
        misfit = self.measurement.misfit(units.flattened(units.whole(self._run.image)))
        misfit *= np.tile(self._given.valid, 1 + self.measurement.complex)
        faults = [
            diagnostics.imaginary(self.measurement, self._given.layout, misfit),
            diagnostics.out_of_bounds(fit),
        ]
        if not self.left and self._done < _SPENT * self._iterations:
            faults.append(diagnostics.unfinished(fit, self._products()))
        if self._done >= _SETTLED:  # Until then the residual is still signal.
            faults.append(diagnostics.stripes(fit, choice.sigma))
            if self._given.known:
                faults.append(diagnostics.sigma_too_small(fit))
        if choice.scores:
            error, size = choice.scores[0].error, self._problem.data.size
            faults.append(diagnostics.unpredicted(error, choice.sigma, size))
        suspect = "Op blurs more than the instrument did"
        faults.append(diagnostics.ripples(fit.image, units.gram, suspect))
        return norm(misfit), next(filter(None, faults), None)

    def prior(self, item: int | None) -> PriorUsed:
        """Return the chosen prior, in the user's units."""
        _, solver, strength = self.choice.candidate
        return PriorUsed(solver.prior, 1.0, strength * self._units.noise_unit, item)

    def scores(self, item: int | None) -> list[CandidateScore]:
        """Return the scores of the search, in the user's units."""
        unit = self._units.noise_unit
        return [
            CandidateScore(
                solver.prior, str(noise), strength * unit, error * unit, se * unit, penalty, item
            )
            for ((noise, solver, strength), penalty), error, se in self.choice.scores
        ]
