"""Running candidates without the held-out data, and ranking them by their errors on those."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import detail, rms, winsorised
from pylops_dadcf._solvers.fidelity import Fit
from pylops_dadcf._solvers.least_squares import least_squares
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.runs import Candidate, Run, Solver
from pylops_dadcf.restoration.diagnostics import UNFITTED
from pylops_dadcf.restoration.noise_models import NoiseModels, guess_penalty, noise_and_strength
from pylops_dadcf.restoration.ranking import Ranking

#: The pilot's greatest strength behind an operator, which can make any image look like noise.
_PILOT_STRENGTH = 0.1
#: The number of best priors whose images are kept.
_LEADERS = 2
#: The penalty per squared logarithm of a strength over the usual one.
_STIFFNESS = 0.01
#: This is added to both strengths in that ratio, so that two negligible ones cost nothing.
_FAINT = 1e-3
#: Errors under this share of the data tell how far a run has converged, and not how good it is.
_RESOLUTION = 0.007
#: If a star has set the data's scale, it is this share of the image's contrast instead.
_RESOLVED_CONTRAST = 0.07
#: A warm-started run takes this share of its solver's iterations.
_WARM_LENGTH = 0.6
#: It is dropped after so many iterations if ``error**2 > best error``, in units of the data.
_WARM_PROBATION = 5
#: A cold-started run gets that test after this share of its iterations.
_COLD_PROBATION = 0.6
#: The fewest products that are worth a run.
_LEAST_PRODUCTS = 20


class Trial(NamedTuple):
    """What a candidate's run has left."""

    candidate: Candidate
    image: Array
    error: float
    rank: float
    #: The noise that its residuals show, and the usual strength for that.
    sigma: float
    usual: float


class Trials:
    """Runs that end before the model has made `limit` products, with `pace` for an iteration."""

    def __init__(
        self, problem: Problem, noise: NoiseModels, held_out: Array, limit: float, pace: float
    ) -> None:
        self._problem, self._noise, self._held_out = problem, noise, held_out
        self._limit, self._pace = limit, pace
        #: Its values are pairs of a candidate and its penalty.
        self.ranking = Ranking(_RESOLUTION)
        #: The best trial of each of the best priors, best first.
        self.leaders: list[Trial] = []

    def pilot(self, solver: Solver) -> Fit:
        """Run a prior from least squares, without the suspected outliers, and do not rank it."""
        noise, seen = self._noise, self._problem.valid & ~self._held_out
        plain = replace(noise.plain, outliers=noise.suspects)
        start = least_squares(self._problem, plain, seen, self._end(solver))
        if plain.known and not solver.resumes and not noise.guesses:
            return start  # No run would use the pilot.
        strength = plain.sigma
        if not (plain.known or self._problem.model.keeps_pixels):
            strength = min(strength, _PILOT_STRENGTH)
        fit = self._fit(Candidate(plain, solver, strength), start.image, resumed=False)
        self.ranking.resolution = min(_RESOLUTION, _RESOLVED_CONTRAST * detail(fit.image))
        return fit

    def run(self, candidate: Candidate, start: Array) -> Trial | None:
        """Run and rank a candidate, if any products are left."""
        if self.leaders and self._limit - self._problem.model.products < _LEAST_PRODUCTS:
            return None
        fit = self._fit(candidate, start, resumed=True)
        sigma, usual = noise_and_strength(candidate.likelihood, fit, self._held_out)
        penalty = candidate.solver.penalty + guess_penalty(fit.fidelity.likelihood)
        penalty += _STIFFNESS * math.log((candidate.strength + _FAINT) / (usual + _FAINT)) ** 2
        if self._noise.plain.known:  # A stated sigma counts against an image far from the data.
            penalty += math.log(max(fit.misfit() / (UNFITTED * max(sigma, _RESOLUTION)), 1))
        errors = self._errors(fit)
        rank = self.ranking.add((candidate, round(penalty, 4)), errors, penalty)
        trial = Trial(candidate, fit.image, rms(errors), rank, sigma, usual)
        best_of: dict[str, Trial] = {}
        for each in sorted([*self.leaders, trial], key=lambda each: each.rank):
            best_of.setdefault(each.candidate.solver.prior, each)
        self.leaders = list(best_of.values())[:_LEADERS]
        return trial

    def _fit(self, candidate: Candidate, start: Array, resumed: bool) -> Fit:
        """Run a candidate, but drop it early if it is hopeless."""
        solver, limit = candidate.solver, self._end(candidate.solver)
        if resumed and solver.resumes:
            probation = _WARM_PROBATION
            # With orthonormal rows an iteration has no inner steps, so the run needs them all.
            if not self._problem.model.orthonormal:
                solver = solver._replace(iterations=round(_WARM_LENGTH * solver.iterations))
        else:
            probation = round(_COLD_PROBATION * solver.iterations)
        shorter = candidate._replace(solver=solver)
        run = Run(self._problem, shorter, start, resumed, limit, self._held_out)
        run.advance(probation)
        fit = run.fit()
        if self.leaders and rms(self._errors(fit)) ** 2 > self.leaders[0].error:
            return fit
        run.advance()
        return run.fit()

    def _errors(self, fit: Fit) -> Array:
        """Return the held-out errors. Data that are known to be noisier count for less."""
        errors = fit.errors() / np.maximum(self._noise.plain.deviation, 1)
        return winsorised(errors[self._held_out])

    def _end(self, solver: Solver) -> float:
        """Return the count of products by which a run that starts now must end."""
        products = max(self._pace * solver.iterations, _LEAST_PRODUCTS)
        return min(self._problem.model.products + products, self._limit)
