"""A candidate's run on the data that are not held out, and its score on those that are."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import TINY, detail, winsorised
from pylops_dadcf._solvers.candidates import Method
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.hypotheses import Noise
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.schedule import Solver, schedule
from pylops_dadcf.noise.outliers import SPIKE

#: Errors under this share of the data tell how far a run has converged, and not how good its image
#: is where the operator is blind. So they count as no smaller, unless a star has set the data's
#: scale: the floor is at most the image's contrast over the second number.
_FLOOR, _DETAIL = 0.005, 20
#: The handicap of a strength is this times its squared logarithm over the noise.
_STIFFNESS = 0.01
#: A strength is at least this share of the misfit, and of the error where the noise is unknown. It
#: falls by at most the second number at a time.
_LEAST, _FALL = 0.6, 3
#: A Gaussian's standard deviation over its median size.
_MEDIAN = 1.48
#: An estimate of the noise is contradicted if it is this many times the error. The strength then
#: follows the second number times what the errors suggest, and so falls until they stop it.
_CONTRADICTED, _DESCENT = 1.05, 0.8
#: Where pixels are seen, an estimate under this share of the error may be the scene's own grain. It
#: is scaled by the second number's power of its shortfall.
_CONFIRMED, _POWER = 0.7, 3
#: The least standard error of a difference of log scores. Predicting data is not quite restoring an
#: image, so a smaller lead proves nothing, however many data there are.
_LEAST_ERROR = 0.002
#: A fit lags while its misfit is this many times its strength.
_LAGGING = 1.15


class Trial(NamedTuple):
    """A candidate, and how it stands."""

    noise: Noise
    method: Method
    fidelity: Fidelity
    solver: Solver
    contrast: float
    strength: float = 1.0
    #: Its strength over the one that the noise suggests.
    factor: float = 1.0
    #: The winsorised RMS of its errors on the held-out data, which is the score, and on the others.
    error: float = 1.0
    misfit: float = 1.0
    #: The standard deviation that the median of the former stands for, or else the latter, at
    #: its least so far.
    spread: float = 1.0
    #: How much more its log score is expected to rise, if it has been rising.
    drift: float = 0.0
    #: The squares that the score is made of.
    squares: Array = np.zeros(1)
    #: The data that its image shows to be outliers, if its noise model has any.
    strays: Array = np.zeros((), bool)

    def criterion(self) -> float:
        """Return the logarithm of the score, with the handicap of all that is guessed."""
        handicap = self.noise.handicap + _STIFFNESS * math.log(self.factor) ** 2
        floor = min(_FLOOR, self.contrast / _DETAIL) + TINY
        return math.log(math.hypot(self.error, floor)) + handicap + self.drift

    def promise(self) -> float:
        """Return the criterion that it may reach if it goes on."""
        return self.criterion() - math.log(self.method.slowness)

    def restarted(self, method: Method) -> "Trial":
        """Return a method at this trial's image and noise model, with no memory of a solver."""
        return self._replace(method=method, solver=method.begin(self.solver.image))

    def lags(self) -> bool:
        """Tell whether the misfit is still well above the noise that is assumed."""
        return self.misfit > _LAGGING * self.strength

    def sigmas(self) -> tuple[float, float]:
        """Return the noise as it is reported, and as a prior is to assume it."""
        sigma = self.noise.sigma
        if self.noise.firm:
            return sigma, sigma
        if sigma < _CONTRADICTED * self.spread:
            share = sigma / max(_CONFIRMED * self.spread, sigma, TINY)
            return sigma, sigma * share**_POWER if self.fidelity.model.direct else sigma
        # A linear smoother leaves 1 - h of the noise where it fits, and 1 / (1 - h) elsewhere.
        found = math.sqrt(self.spread * self.misfit)
        return min(found, sigma), min(max(_DESCENT * found, _LEAST * self.spread), sigma)


def standings(trials: Sequence[Trial]) -> list[tuple[float, Trial]]:
    """Rank trials by how many standard errors they are behind the best, with their handicaps."""
    leader = min(trials, key=Trial.criterion)

    def behind(trial: Trial) -> float:
        differences = (trial.squares - leader.squares) / (trial.error**2 + leader.error**2 + TINY)
        error = math.hypot(differences.std() / math.sqrt(differences.size), _LEAST_ERROR)
        return (trial.criterion() - leader.criterion()) / error + trial.method.handicap

    ranked = sorted(((behind(each), each) for each in trials), key=lambda pair: pair[0])
    return [(place - ranked[0][0], each) for place, each in ranked]


class Validation(NamedTuple):
    """A problem, the data that no candidate sees, and the products at which all runs must end."""

    problem: Problem
    held_out: Array
    limit: float

    def scored(self, trial: Trial) -> Trial:
        """Return a trial with the errors of its image."""
        residual = trial.fidelity.residual(trial.solver.image)
        errors = np.abs(trial.fidelity.prediction_errors(residual))
        errors /= np.sqrt(np.maximum(self.problem.data.variance, 1))  # The same for all candidates.
        squares = np.square(winsorised(errors[self.held_out]), dtype=float)
        error, misfit = math.sqrt(squares.mean()), trial.fidelity.misfit(residual)
        # A dark ground without a photon says nothing of the noise elsewhere.
        triples = zip(errors, self.held_out, self.problem.data.values, strict=True)
        channels = [
            sizes[where & (x > x.min(where=where, initial=np.inf))] for sizes, where, x in triples
        ]
        spread = max(
            [misfit, *(_MEDIAN * float(np.median(each)) for each in channels if each.size)]
        )
        return trial._replace(
            strays=trial.noise.spiky
            & (np.abs(residual) > SPIKE * error * trial.fidelity.deviation),
            error=error,
            squares=squares,
            misfit=misfit,
            spread=min(spread, trial.spread),
        )

    def run(self, trial: Trial, first: float, part: float, products: float) -> Trial:
        """Run a candidate from the progress `first`, for a `part` of its iterations.

        Its strength follows the noise, and its contrast the image.
        """
        unused = self.held_out | trial.strays
        trial = trial._replace(fidelity=self.problem.fidelity(trial.noise, unused))
        model, count = self.problem.model, math.ceil(part * trial.method.iterations)
        for stage in schedule(model, count, first, min(model.products + products, self.limit)):
            wanted = trial.factor * trial.sigmas()[1]
            strength = float(
                max(wanted, _LEAST * max(trial.factor, 1) * trial.misfit, trial.strength / _FALL)
            )
            own = stage._replace(strength=strength, contrast=trial.contrast)
            solver = trial.solver.step(trial.fidelity, own)
            contrast = detail(solver.image) if first < 1 else trial.contrast
            trial = trial._replace(solver=solver, strength=strength, contrast=contrast)
            trial = trial if stage.left % 2 else self.scored(trial)
            self.problem.tick()
        return trial
