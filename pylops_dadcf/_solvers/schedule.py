"""The iterations of one run, fitted into a budget of products."""

from typing import NamedTuple

from pylops_dadcf._solvers.problem import Problem

#: The most products of an iteration beside its conjugate-gradient steps, which take two each.
OVERHEAD = 4
#: The most of those steps in an iteration.
_MOST_STEPS = 12
#: Scarce products go to a few iterations with many steps, but to no fewer than this.
_FEWEST_ITERATIONS = 3
#: So many last iterations are at the end of the continuation.
_SETTLING = 3
#: The last iteration may lack this share of its products. With fewer, it would do harm.
_SHORTFALL = 0.2


class Stage(NamedTuple):
    """What a solver is told for one iteration."""

    #: The share of the continuation that is done, from 0 to 1.
    progress: float
    #: The iterations that follow this one.
    left: int
    #: The most conjugate-gradient steps.
    steps: int


class Schedule:
    """An iterator over the stages of a run, which ends before the model has made `limit` products.

    It starts at a `progress`, and gets shorter if the iterations turn out to be expensive.
    """

    def __init__(self, problem: Problem, iterations: int, progress: float, limit: float) -> None:
        self._problem, self._limit = problem, limit
        self._planned, self.progress = iterations, progress
        self._products_before = problem.model.products
        self._steps = max(min(self._funds() / (2 * _FEWEST_ITERATIONS), _MOST_STEPS), 1)

    def _funds(self) -> float:
        return self._limit - self._problem.model.products

    @property
    def left(self) -> int:
        """The iterations to come, if they cost as much as the last one."""
        if self._funds() < OVERHEAD + 2:
            return 0
        cost = max(self._problem.model.products - self._products_before, 1)
        return int(min(self._funds() / cost + _SHORTFALL, self._planned))

    def __iter__(self) -> "Schedule":
        return self

    def __next__(self) -> Stage:
        left = self.left
        if not left:
            raise StopIteration
        self._planned, self._products_before = left - 1, self._problem.model.products
        self.progress += (1 - self.progress) / max(left - _SETTLING, 1)
        self._problem.tick()
        steps = int(min(self._steps, (self._funds() - OVERHEAD) / 2))
        return Stage(self.progress, left - 1, steps)
