"""Choosing among values by how well their solutions predict held-out data."""

import bisect
import math
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.scores import Score
from pylops_dadcf._inverse.vectors import TINY, norm, winsorised

Value = TypeVar("Value")
Solution = TypeVar("Solution")


class _Trial(NamedTuple):
    value: Any
    errors: Array
    penalty: float
    rank: float


class Search(Generic[Value, Solution]):
    """Runs ``solve(used, value)`` for one value after another, and ranks the values.

    `errors` gives a solution's errors in predicting the data that are `held_out`. They are capped
    at twice their 99th percentile, and their root mean square is the score. Values are ranked by
    ``log(hypot(score, resolution)) + penalty(solution)``, so scores under the `resolution` tie.
    """

    def __init__(
        self,
        solve: Callable[[Array, Value], Solution],
        errors: Callable[[Solution], Array],
        used: Array,
        penalty: Callable[[Solution], float] = lambda solution: 0.0,
        resolution: float = 0.0,
    ) -> None:
        self._solve, self._errors, self._used = solve, errors, used
        self._penalty, self.resolution = penalty, resolution
        self._trials: list[_Trial] = []
        self._scores: list[Score] = []

    def run(self, value: Value) -> Solution:
        """Solve on the data that are not held out, and record the errors on those that are."""
        solution = self._solve(self._used.copy(), value)
        errors = np.abs(self._errors(solution)).astype(float)
        if not np.isfinite(errors).all():  # The solver has diverged.
            errors = np.full(errors.shape, math.inf)
        errors, penalty = winsorised(errors), self._penalty(solution)
        rank = math.log(math.hypot(_root_mean_square(errors), self.resolution) or TINY) + penalty
        bisect.insort(self._trials, _Trial(value, errors, penalty, rank), key=lambda t: t.rank)
        self._scores = _scored(self._trials)
        return solution

    @property
    def best(self) -> Value:
        """The best value so far. Of equals, it is the first."""
        return self._trials[0].value

    def scores(self) -> list[Score]:
        """Return the score of each run so far, best first."""
        return list(self._scores)

    def penalties(self) -> list[float]:
        """Return the penalty of each run, in the order of the scores."""
        return [trial.penalty for trial in self._trials]


def _scored(trials: list[_Trial]) -> list[Score]:
    """Compare each trial with the best, and the best with the second."""
    best, *others = trials
    runner_up = others[0].errors if others else np.zeros_like(best.errors)
    return [
        Score(
            trial.value,
            _root_mean_square(trial.errors),
            _standard_error(trial.errors, runner_up if trial is best else best.errors),
        )
        for trial in trials
    ]


def _root_mean_square(errors: Array) -> float:
    return norm(errors) / math.sqrt(errors.size)


def _standard_error(errors: Array, others: Array) -> float:
    """Return that of the difference of two scores, from the paired squares (the delta method)."""
    total = _root_mean_square(errors) + _root_mean_square(others)
    if not 0 < total < math.inf:
        return total
    differences = (errors / total) ** 2 - (others / total) ** 2
    return total * float(differences.std()) / math.sqrt(errors.size)
