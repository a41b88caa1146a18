"""Model selection: every noise model with every method, by one score on held-out data.

All candidates get a few iterations, and the better ones go on, with their strengths varied. A guess
has a handicap, so it must beat the plain reading by a margin.

References
----------
Jamieson and Talwalkar, "Non-stochastic best arm identification and hyperparameter optimization",
AISTATS, 2016, for successive halving.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import TINY, detail, norm, winsorised
from pylops_dadcf._solvers.candidates import Method
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.hypotheses import Noise
from pylops_dadcf._solvers.problem import Choice, Member, Problem, first_image
from pylops_dadcf._solvers.schedule import Solver, funds, schedule

#: With fewer held-out data than this, the score says nothing.
_FEWEST = 12
#: The share of the products that selection may use, and of those that its first round may.
_SHARE = 0.65
#: No run is given fewer products than this, while there are any.
_LEAST_PRODUCTS = 40
#: In each further round: the candidates that go on, and the factors on their strengths.
_ROUNDS = (3, [1]), (2, [1, 2, 1 / 2])
#: Such a round is this part of a method's schedule.
_PART = 4
#: The handicap of a strength is this times its squared logarithm over the noise.
_STIFFNESS = 0.01
#: A strength is at least this share of the misfit, and falls by at most this factor at a time.
_MISFIT, _FALL = 0.6, 3
#: A strength this far under the error has no effect on it.
_HIDDEN = 8
#: The data's own estimate of their noise is contradicted if it is this many times the error.
_CONTRADICTED = 1.05
#: The noise is then taken to be at least this share of the error.
_UNKNOWN = 0.6
#: Candidates tie while they stand within this many standard errors.
_TIE = 1.0
_SE = 0.002
_UNITS, _KEPT, _HOPELESS, _P2, _F2, _R2, _VARIED, _TIE2 = 16, 3, 0.3, 0.5, 0.5, 1.5, 2, 3
_FIT = 0.5
_LIVE = False
_HEAD = 2
_LAST = 1, 2, 1 / 2
_LEAST_FUNDS = 6
_FLOOR = 0.005
_AGAIN = False
_SEEN = 3
_DESCENT = 0.8
_CONFIRMED, _POWER = 0.7, 3


class Trial(NamedTuple):
    """A candidate, and how it stands."""

    noise: Noise
    method: Method
    fidelity: Fidelity
    solver: Solver
    #: The winsorised RMS of its errors on the held-out data, which is the score, and on the others.
    error: float
    misfit: float
    strength: float
    contrast: float
    #: Its strength over the one that the noise suggests.
    factor: float = 1.0
    #: The standard deviation that the median of its errors on the held-out data stands for.
    spread: float = 1.0
    #: The squares that the score is made of.
    squares: Array = np.zeros(1)

    def criterion(self) -> float:
        """Return the logarithm of the score, with the handicap of all that is guessed."""
        handicap = self.noise.handicap
        return (
            math.log(math.hypot(self.error, _FLOOR * (not self.fidelity.model.direct)) + TINY)
            + handicap
            + _STIFFNESS * math.log(self.factor) ** 2
        )

    def promise(self) -> float:
        """Return the criterion that it may reach if it goes on."""
        return self.criterion() - math.log(self.method.slowness) * (not self.fidelity.model.direct)

    def sigma(self, least: float = 0.0) -> float:
        """Return the noise: the model's own, unless predictions are too good for that."""
        noise = self.noise
        if noise.given or noise.spectrum:
            return noise.sigma
        if noise.sigma < _CONTRADICTED * self.spread:
            doubted = noise.sigma / max(_CONFIRMED * self.spread, noise.sigma, TINY)
            return noise.sigma * doubted ** (_POWER if least and self.fidelity.model.direct else 0)
        # A linear smoother leaves 1 - h of the noise where it fits, and 1 / (1 - h) elsewhere.
        return min(
            max(
                math.sqrt(self.spread * self.misfit) * (_DESCENT if least else 1),
                least * self.spread,
            ),
            noise.sigma,
        )


def standings(trials: Sequence[Trial]) -> list[float]:
    """Return how many standard errors each trial is behind the leader, with its handicap."""
    leader = min(trials, key=Trial.criterion)

    def behind(trial: Trial) -> float:
        differences = (trial.squares - leader.squares) / (trial.error**2 + leader.error**2 + TINY)
        error = math.hypot(differences.std() / math.sqrt(differences.size), _SE)
        return (trial.criterion() - leader.criterion()) / error

    return [behind(each) + each.method.handicap for each in trials]


def ranked(trials: Sequence[Trial]) -> list[Trial]:
    """Return the trials from the best to the worst."""
    return [trials[place] for place in np.argsort(standings(trials), kind="stable")]


class Selection(NamedTuple):
    """A problem, and the data that no candidate sees."""

    problem: Problem
    held_out: Array

    def scored(self, trial: Trial) -> Trial:
        """Return a trial with the errors of its image."""
        residual = trial.fidelity.residual(trial.solver.image)
        errors = trial.fidelity.prediction_errors(residual)
        pairs = zip(np.abs(errors), self.held_out & ~self.problem.data.suspects, strict=True)
        channels = [sizes[where] for sizes, where in pairs if where.any()]
        squares = np.square(winsorised(np.concatenate(channels)), dtype=float)
        return trial._replace(
            error=math.sqrt(squares.mean()),
            squares=squares,
            misfit=trial.fidelity.misfit(residual),
            spread=min(1.48 * float(max(map(np.median, channels))), trial.spread),
        )

    def advanced(self, trial: Trial, iterations: int, first: float, limit: float) -> Trial:
        """Run a candidate, while its strength follows the noise and its contrast the image."""
        for stage in schedule(self.problem.model, iterations, first, limit):
            strength = max(trial.factor * trial.sigma(_UNKNOWN), _MISFIT * trial.misfit)
            strength = max(strength, trial.strength / _FALL)
            stage = stage._replace(strength=strength, contrast=trial.contrast)
            solver = trial.solver.step(trial.fidelity, stage)
            contrast = detail(solver.image) if first < 1 or _LIVE else trial.contrast
            trial = trial._replace(solver=solver, strength=strength, contrast=contrast)
            trial = trial if stage.left % 2 else self.scored(trial)
            self.problem.tick()
        return trial

    def continued(
        self, trial: Trial, part: float, first: float, products: float, limit: float
    ) -> Trial:
        """Run a candidate for a `part` of its schedule, in about so many more `products`."""
        end = min(self.problem.model.products + products, limit)
        return self.advanced(trial, math.ceil(part * trial.method.iterations), first, end)

    def entered(
        self, noise: Noise, methods: Sequence[Method], products: float, limit: float
    ) -> Iterator[Trial]:
        """Yield each method's first trial under one noise model.

        Through an operator, each goes on from the best image so far, which spares products.
        """
        fidelity, model = self.problem.fidelity(noise, self.held_out), self.problem.model
        best = None
        for method in [*methods, *methods[: _AGAIN and len(methods) > 1 and not model.direct]]:
            if funds(model, limit) < _LEAST_FUNDS:
                return
            if best is None or model.direct:
                image = first_image(method, fidelity)
                trial = Trial(noise, method, fidelity, method.begin(image), 1, 1, 1, detail(image))
                trial = self.continued(trial, 1, 0.0, _HEAD * products, limit)
            else:
                trial = best._replace(method=method, solver=method.begin(best.solver.image))
                trial = self.continued(trial, 1 / 2, 1 / 2, products, limit)
            best = ranked([best or trial, trial])[0]
            yield trial

    def varied(self, trial: Trial, products: float, limit: float) -> Trial:
        """Return the best of a candidate's runs at several strengths, if the score can see them."""
        if trial.strength < max(trial.error / _HIDDEN, _FIT * trial.misfit):
            return trial
        runs = (trial._replace(factor=factor) for factor in _LAST)
        return min(
            (self.continued(each, 1 / _PART, 1.0, products, limit) for each in runs),
            key=Trial.criterion,
        )


def _averaged(trials: Sequence[Trial], held_out: int) -> Choice:
    """Return the best trial, with those of its noise model that tie."""
    best, places = trials[0], standings(trials)
    ties = [each for each, place in zip(trials, places, strict=True) if place <= min(places) + _TIE]
    ties = [each for each in ties if each.noise is best.noise] or [best]
    members = [
        Member(each.method, 1 / len(ties), each.strength, each.contrast, each.solver)
        for each in ties
    ]
    image = best.solver.image
    distance = max(norm(each.solver.image - image) for each in ties)
    ambiguity = distance / (norm(image - image.mean()) or 1.0)
    return Choice(best.noise, members, best.sigma(), best.error, held_out, ambiguity)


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
    rounds: int = 1,
) -> Choice:
    """Choose a noise model and methods, before the model has made `limit` products."""
    selection, count, spent = (
        Selection(problem, held_out),
        int(held_out.sum()),
        problem.model.products,
    )
    limit = spent + _SHARE * (limit - spent)
    products = max((limit - spent) / _UNITS, _LEAST_PRODUCTS)
    trials: list[Trial] = []
    lead = None
    for noise in noises if count >= _FEWEST else ():
        if lead and (noise.spectrum or noise.uneven) and noise.sigma < trials[0].spread / _SEEN:
            continue
        for trial in selection.entered(noise, methods, products, limit):
            trials = [each for each in trials if each[:2] != trial[:2]]
            trials = sorted([*trials, trial], key=Trial.promise)[:_KEPT]
            if trial.method is methods[0]:
                lead = min(lead or trial, trial, key=Trial.criterion)
                if lead is not trial:
                    break
    if not trials:
        return unvalidated(problem, noises[0], methods[0])
    if not rounds:
        return _averaged(ranked(trials), count)
    trials = [each for each in trials if each.promise() <= trials[0].criterion() + _HOPELESS]
    if not problem.model.direct:
        trials = [
            selection.continued(each, _P2, _F2, _R2 * products * each.method.slowness, limit)
            for each in trials
        ]
    trials = ranked(trials)
    places = standings(trials)
    trials = [
        selection.varied(each, products / 2, limit)
        for each, place in zip(trials[:_VARIED], places)
        if place <= places[0] + _TIE2
    ]
    return _averaged(ranked(trials), count)
