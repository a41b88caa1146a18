"""The final run: the chosen methods on all the data, side by side."""

import math
from itertools import islice

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf._solvers.problem import Choice, Problem, first_image
from pylops_dadcf._solvers.schedule import funds, schedule

#: A run that has used this share of its products would have used more.
_SPENT = 0.75
#: They take the schedule up again from here, which undoes what the held-out gaps have left.
_RESUMED = 0.5
#: Methods that go on from validation make this many times their schedule's iterations.
_GOING_ON = 1.3


class FinalRun:
    """A run of fixed length, which ends before the model has made `limit` products.

    Methods go on from where validation left them. Known pixels cost no products, so there they
    start afresh, and keep no trace of the held-out gaps.
    """

    def __init__(
        self,
        problem: Problem,
        choice: Choice,
        start: Array | None = None,
        niter: int | None = None,
        limit: float = math.inf,
    ) -> None:
        self.fidelity, self._tick = problem.fidelity(choice.noise, choice.strays), problem.tick
        self._members = choice.afresh().members
        self._solvers = [each.solver for each in choice.members if each.solver]
        warm = bool(self._solvers) and start is None and not problem.model.direct
        first = warm * _RESUMED
        if not warm:
            self.restart(start)
        self._wanted = max(each.method.iterations for each in self._members)
        wanted = niter or round(self._wanted * _GOING_ON**warm)
        #: The iterations that are left.
        self.left = min(wanted, max(funds(problem.model, limit, len(self._members)) // 2, 0))
        self._limit = limit
        self._done = self._wanted * warm
        self._stages = schedule(problem.model, self.left, first, limit, len(self._members))

    def restart(self, image: Array | None) -> None:
        """Go on from an image, or from each method's own first one."""
        self._solvers = [
            method.begin(first_image(method, self.fidelity) if image is None else image)
            for method, *_ in self._members
        ]

    def step(self) -> float:
        """Do an iteration, if any is left. Return the root-mean-square change of the image."""
        before = self.image()
        for stage in islice(self._stages, 1):
            for number, member in enumerate(self._members):
                own = stage._replace(
                    strength=member.strength, contrast=member.contrast, lags=member.lags, final=True
                )
                self._solvers[number] = self._solvers[number].step(self.fidelity, own)
            self.left, self._done = stage.left, self._done + 1
            self._tick()
        return norm(self.image() - before) / math.sqrt(before.size)

    def spent(self) -> bool:
        """Tell whether the run was held back by its limit."""
        return self.fidelity.model.products > _SPENT * self._limit

    def is_whole(self) -> bool:
        """Tell whether the image has been through half a schedule, at least."""
        return 2 * self._done >= self._wanted

    def image(self) -> Array:
        """Return the average of the methods' images."""
        pairs = zip(self._members, self._solvers, strict=True)
        return np.asarray(sum(member.weight * solver.image for member, solver in pairs))

    def result(self) -> Array:
        """Do the iterations that are left, and return the image."""
        for _ in range(self.left):
            self.step()
        return self.image()
