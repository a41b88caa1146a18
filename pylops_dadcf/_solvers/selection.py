"""Model selection: every noise model with every method, by one score on held-out data.

All candidates get a few iterations, the better ones go on, and the best have their strengths
varied. A guess has a handicap, so it must beat the plain reading by a margin.

References
----------
Jamieson and Talwalkar, "Non-stochastic best arm identification and hyperparameter optimization",
AISTATS, 2016, for successive halving.
"""

import math
import statistics
from collections.abc import Iterator, Sequence
from itertools import chain

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import detail, norm
from pylops_dadcf._solvers.candidates import Method
from pylops_dadcf._solvers.hypotheses import Noise
from pylops_dadcf._solvers.problem import Choice, Member, Problem, first_image
from pylops_dadcf._solvers.schedule import funds
from pylops_dadcf._solvers.trials import Trial, Validation, standings

#: With fewer held-out data than this, the score says nothing.
_FEWEST = 12
#: The share of the products that selection may use. A candidate's first run gets one of so many
#: parts of that, within the last pair.
_SHARE, _PARTS, _PRODUCTS = 0.65, 24, (40, 60)
#: No candidate is entered without products for this many iterations.
_LEAST_FUNDS = 12
#: The candidates that go on, if their log score may come within the second number of the best.
_KEPT, _HOPELESS = 3, 0.3
#: Their second run has this many times the products of the first. The second number extrapolates
#: a slow method's score to the end of the final run.
_SECOND, _DRIFT = 1.5, 3
#: The candidates whose strengths are varied, if they are within so many standard errors.
_VARIED, _NEAR = 2, 3
#: The factors on those strengths, and the part of a schedule that each gets.
_FACTORS, _PART = (1, 2, 1 / 2), 0.25
#: A strength this far under the error has no effect on it.
_HIDDEN = 4
#: Candidates tie while they stand within this many standard errors.
_TIE = 1.5


def entered(
    validation: Validation, noise: Noise, methods: Sequence[Method], products: float
) -> Iterator[Trial]:
    """Yield each method's first trial under one noise model.

    Through an operator, each goes on from the best image so far, which spares products.
    """
    problem, best = validation.problem, list[Trial]()
    fidelity = problem.fidelity(noise, validation.held_out)
    for method in methods:
        if funds(problem.model, validation.limit) < _LEAST_FUNDS:
            return
        if not best or problem.model.direct:
            image = first_image(method, fidelity)
            trial = Trial(noise, method, fidelity, method.begin(image), detail(image))
            trial = validation.run(trial, 0, 1, 2 * products)
        else:
            trial = best[0].restarted(method)
            trial = validation.run(trial, 1 / 2, 1 / 2, products)
        best = [standings([*best, trial.restarted(method)])[0][1]]
        yield trial


def _admitted(kept: Sequence[Trial], trial: Trial, first: Method) -> list[Trial]:
    """Return the `first` method and the most promising ones, each in its best trial.

    The leader comes first, and only its solver keeps its memory.
    """
    same = min([trial, *(t for t in kept if t.method is trial.method)], key=Trial.criterion)
    ranked = sorted([*(t for t in kept if t.method is not trial.method), same], key=Trial.promise)
    ranked[_KEPT:] = [each for each in ranked[_KEPT:] if each.method is first]
    leader, *others = sorted(ranked, key=Trial.criterion)
    return [leader, *(each.restarted(each.method) for each in others)]


def first_round(
    validation: Validation, noises: Sequence[Noise], methods: Sequence[Method], products: float
) -> list[Trial]:
    """Return the trials that go on, each with its best noise model.

    Each guess is added to the leader's noise model. One that is not the best so far with the first
    method is not tried with the others.
    """
    kept: list[Trial] = []
    least, base = math.inf, Noise(0.0)
    for guess in noises:
        for trial in entered(validation, base.plus(guess), methods, products):
            kept, is_first = _admitted(kept, trial, methods[0]), trial.method is methods[0]
            base, criterion = kept[0].noise, trial.criterion()
            del trial  # Its solver holds several images.
            if is_first and criterion > (least := min(least, criterion)):
                break
    bar = min(map(Trial.criterion, kept), default=0) + _HOPELESS
    return [each for each in kept if each.promise() <= bar or each.method is methods[0]]


def second_round(validation: Validation, trials: list[Trial], products: float) -> list[Trial]:
    """Return the best few, after all have gone on. `trials` is used up, which frees its images.

    All take over the best image and noise model, or later methods would gain by their longer past.
    A slow method keeps its own, and known pixels have had their whole schedules.
    """
    if validation.problem.model.direct:
        return _leading(trials)
    trials.sort(key=Trial.criterion)
    trials[1:] = [t if t.method.slowness > 1 else trials[0].restarted(t.method) for t in trials[1:]]
    runs: list[Trial] = []
    while trials:
        slowness, before = trials[0].method.slowness, trials[0].criterion()
        trial = validation.run(trials.pop(0), 1 / 2, 1 / 2, _SECOND * products * slowness)
        # A slow method is still on its way, so a score that has risen will rise further.
        drift = _DRIFT * (slowness - 1) * max(trial.criterion() - before, 0)
        runs = _leading([*runs, trial._replace(drift=drift)])
        del trial
        if funds(validation.problem.model, validation.limit) < _LEAST_FUNDS:
            break  # The rest would tie on the leader's score, without an iteration of their own.
    return runs


def _leading(trials: Sequence[Trial]) -> list[Trial]:
    return [trial for place, trial in standings(trials)[:_VARIED] if place <= _NEAR]


def strongest(validation: Validation, trial: Trial, products: float) -> Trial:
    """Return the best of a candidate's runs at several strengths.

    Where the noise's level is firm, or too low for the score to see, it only goes on at its own.
    """
    fixed = trial.noise.firm or trial.strength < trial.error / _HIDDEN
    factors = _FACTORS[:1] if fixed else _FACTORS
    runs = (validation.run(trial._replace(factor=each), 1, _PART, products / 2) for each in factors)
    return min(chain([trial], runs), key=Trial.criterion)


def averaged(trials: Sequence[Trial], held_out: int) -> Choice:
    """Return the best trial, with those of its noise model that tie."""
    ranked = standings(trials)
    best, image = ranked[0][1], ranked[0][1].solver.image
    ties = [each for place, each in ranked if place <= _TIE and each.noise is best.noise]
    members = [
        Member(t.method, 1 / len(ties), t.strength, t.contrast, t.solver, t.lags()) for t in ties
    ]
    distance = max(norm(each.solver.image - image) for each in ties)
    ambiguity = distance / (norm(image - image.mean()) or 1.0)
    sigma = statistics.mean(each.sigmas()[0] for each in ties)
    return Choice(best.noise, members, sigma, best.error, held_out, ambiguity, best.strays)


def unvalidated(problem: Problem, noise: Noise, method: Method) -> Choice:
    """Return the choice of one method, at the strength of the noise."""
    contrast = detail(first_image(method, problem.fidelity(noise)))
    return Choice(noise, [Member(method, 1.0, min(noise.sigma, 1 / 2), contrast)], noise.sigma)


def select(
    problem: Problem,
    noises: Sequence[Noise],
    methods: Sequence[Method],
    held_out: Array,
    limit: float = math.inf,
    thorough: bool = True,
) -> Choice:
    """Choose a noise model and methods, before the model has made `limit` products.

    A selection that is not `thorough` ends after its first round.
    """
    held_out, spent = held_out & ~problem.data.suspects, problem.model.products
    count, share = int(held_out.sum()), _SHARE * (limit - spent)
    validation = Validation(problem, held_out, spent + share)
    products = min(max(share / _PARTS, _PRODUCTS[0]), _PRODUCTS[1])
    trials = first_round(validation, noises if count >= _FEWEST else (), methods, products)
    if not trials:
        return unvalidated(problem, noises[0], methods[0])
    if thorough:
        trials = second_round(validation, trials, products)
        trials = [strongest(validation, trials.pop(0), products) for _ in range(len(trials))]
    return averaged(trials, count)
