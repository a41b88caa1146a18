"""What every solver is, and the schedule that it is run on."""

import sys
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from pylops_dadcf._checks import Array
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.models import Model

#: The products of an iteration beside its conjugate-gradient steps, with one to validate it.
_PRODUCTS = 3
#: The most of those steps in an iteration. Long runs of them gain more than many short ones, so
#: scarce products go to a few iterations, but no fewer than the second number.
_STEPS, _FEWEST = 24, 3


class Stage(NamedTuple):
    """What a solver is told for one iteration."""

    #: The share of the continuation that is done.
    progress: float
    #: The iterations that follow this one.
    left: int
    #: The most conjugate-gradient steps.
    steps: int
    #: The noise that the prior is to assume in the data.
    strength: float = 0.0
    #: The size of the image's detail.
    contrast: float = 1.0
    #: Whether the fit lags behind the noise, and so needs longer least-squares steps.
    lags: bool = False
    #: Whether the image will be the result, and so deserves the slower denoiser at its end.
    final: bool = False


class Solver(Protocol):
    """The state of an iteration. It is never changed, so runs can branch from it."""

    @property
    def image(self) -> Array:
        """The estimate (channel, *space)."""

    def step(self, fidelity: Fidelity, stage: Stage) -> "Solver":
        """Return the state after one more iteration."""


class Fixed(NamedTuple):
    """An image that needs no iteration."""

    image: Array

    def step(self, fidelity: Fidelity, stage: Stage) -> "Fixed":
        """Return the same image."""
        return self


def funds(model: Model, limit: float, solvers: int = 1) -> int:
    """Return the iterations that could begin before the model has made `limit` products."""
    return int(min(((limit - model.products) / solvers - 1) / _PRODUCTS, sys.maxsize))


def schedule(
    model: Model, count: int, progress: float, limit: float, solvers: int = 1
) -> Iterator[Stage]:
    """Yield up to `count` stages from a `progress` on, before `limit` products are made.

    The schedule shortens as the cost of an iteration shows. Its last three stages are at its end.
    """
    most = min(funds(model, limit, solvers) * _PRODUCTS / (2 * _FEWEST), _STEPS)
    count = min(count, funds(model, limit, solvers) // 2)
    while count > 0:
        before = funds(model, limit, solvers)
        count, progress = count - 1, progress + (1 - progress) / max(count - 2, 1)
        yield Stage(progress, count, int(min(most, (before - 1 - count) * _PRODUCTS / 2)))
        after = funds(model, limit, solvers)
        count = min(count, max(round(after / max(before - after, 1)), 1))
