"""The search of `restore`, `deblur` and `inpaint`: the likelihood, the prior, then the strength."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.scores import Score
from pylops_dadcf._inverse.vectors import TINY
from pylops_dadcf._solvers.least_squares import least_squares
from pylops_dadcf._solvers.likelihoods import Gaussian
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.runs import Candidate, Solver
from pylops_dadcf.restoration import holdout
from pylops_dadcf.restoration.noise_models import NoiseModels, noise_and_strength
from pylops_dadcf.restoration.trials import Trial, Trials

#: The strength of a leading prior is varied if its error is within this factor of the best.
_NEAR = 1.15
#: The factor of one step in the strength.
_STEP = 1.5
#: The most steps in one direction.
_MOST_STEPS = 4
#: The penalty for each step down. Too weak a prior lets noise grow into texture,
#: which costs the image far more than it costs the held-out error.
_CAUTION = 0.01
#: With fewer held-out data than this, a score says nothing.
_FEWEST_HELD_OUT = 12
#: The share of the products that the search may use.
_SEARCH_SHARE = 0.7
#: It needs this many of them for each prior, ...
_LEAST_PER_PRIOR = 50
#: ... and plans for so many runs of each.
_RUNS_PER_PRIOR = 3
#: The most products of the shortest run. The others' go by their iterations.
_MOST_PER_RUN = 110
#: The share of the products that least squares may take if there is no search.
_LEAST_SQUARES_SHARE = 0.8
#: Least squares fits some of the noise, which may be this many times what it leaves.
_NOISE_PER_MISFIT = 2.0


class Choice(NamedTuple):
    """The best candidate, and an image to go on from."""

    candidate: Candidate
    image: Array
    #: The noise's standard deviation, as it was given or found.
    sigma: float
    #: Those of `Trials.ranking`, if there was a search.
    scores: Sequence[Score] = ()


def search(
    problem: Problem,
    noise: NoiseModels,
    solvers: Sequence[Solver],
    strengths: Sequence[float] = (),
    limit: float = math.inf,
) -> Choice:
    """Choose a candidate before the model has made `limit` products.

    If `strengths` are given, no other strength is tried.
    """
    first, *others = solvers
    strength_is_fixed = len(strengths) == 1 or (not strengths and noise.plain.known)
    per_prior = _SEARCH_SHARE * (limit - problem.model.products) / len(solvers)
    if (strength_is_fixed and not others and not noise.guesses) or per_prior < _LEAST_PER_PRIOR:
        return without_search(problem, noise, first, strengths, limit)
    held_out = holdout.for_problem(problem, "coloured" in noise.guesses) & ~noise.suspects
    if held_out.sum() < _FEWEST_HELD_OUT:
        return without_search(problem, noise, first, strengths, limit)
    pace = min(per_prior / _RUNS_PER_PRIOR, _MOST_PER_RUN) / min(x.iterations for x in solvers)
    trials = Trials(
        problem, noise, held_out, problem.model.products + per_prior * len(solvers), pace
    )
    pilot = trials.pilot(first)

    def run_first_under(likelihood: Gaussian) -> None:
        _, usual = noise_and_strength(likelihood, pilot, held_out)
        trials.run(Candidate(likelihood, first, _nearest(usual, strengths)), pilot.image)

    run_first_under(noise.plain)
    for guess in noise.guesses.values():
        if likelihood := guess(trials.leaders[0].candidate.likelihood, pilot):
            run_first_under(likelihood)
    for solver in others:
        best = trials.leaders[0]
        strength = _nearest(best.usual, strengths)
        trials.run(best.candidate._replace(solver=solver, strength=strength), best.image)
    for leader in trials.leaders:
        if leader.error <= _NEAR * trials.leaders[0].error:
            _vary_strength(trials, leader, strengths)
    best = trials.leaders[0]
    return Choice(best.candidate, best.image, best.sigma, trials.ranking.scores())


def _vary_strength(trials: Trials, trial: Trial, listed: Sequence[float]) -> None:
    """Try the other strengths that are `listed`. If none are, walk up, and failing that down."""
    if listed:
        for strength in sorted({*listed} - {trial.candidate.strength}):
            trials.run(trial.candidate._replace(strength=strength), trial.image)
    elif trial.candidate.strength and _walk(trials, trial, _STEP) is trial:
        _walk(trials, trial, 1 / _STEP, _CAUTION)


def _walk(trials: Trials, trial: Trial, factor: float, penalty: float = 0.0) -> Trial:
    """Multiply the strength by a factor while the rank improves. Each step adds a penalty."""
    for _ in range(_MOST_STEPS):
        likelihood, solver, strength = trial.candidate
        solver = solver._replace(penalty=solver.penalty + penalty)
        other = trials.run(Candidate(likelihood, solver, factor * strength), trial.image)
        if not other or other.rank >= trial.rank:
            break
        trial = other
    return trial


def _nearest(strength: float, strengths: Sequence[float]) -> float:
    """Return the nearest of some strengths by ratio, or if there are none the strength itself."""
    return min(strengths or [strength], key=lambda x: abs(math.log((x + TINY) / (strength + TINY))))


def without_search(
    problem: Problem,
    noise: NoiseModels,
    solver: Solver,
    strengths: Sequence[float],
    limit: float,
    guessed: Collection[str] = (),
) -> Choice:
    """Start from least squares, under the plain likelihood and what was `guessed` earlier."""
    limit = problem.model.products + _LEAST_SQUARES_SHARE * (limit - problem.model.products)
    start = least_squares(problem, noise.under({"spiky"} & {*guessed}), problem.valid, limit)
    likelihood = noise.under(guessed, start)
    sigma = likelihood.sigma
    if not likelihood.known:
        sigma = min(sigma, _NOISE_PER_MISFIT * start.misfit())
    return Choice(Candidate(likelihood, solver, _nearest(sigma, strengths)), start.image, sigma)
