"""Ranking values by how well their solutions predict held-out data."""

import bisect
import math
from typing import Any, NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.scores import Score
from pylops_dadcf._inverse.vectors import TINY, rms


class _Entry(NamedTuple):
    value: Any
    errors: Array
    rank: float


class Ranking:
    """Values in the order of ``log(hypot(error, resolution)) + penalty``.

    The error is the root mean square over the held-out data, so errors under the `resolution` tie.
    Of equals, the first is the best.
    """

    def __init__(self, resolution: float = 0.0) -> None:
        self.resolution = resolution
        self._entries: list[_Entry] = []

    def add(self, value: Any, errors: Array, penalty: float = 0.0) -> float:
        """Record the sizes of a value's errors, and return its rank. The least is the best."""
        if not np.isfinite(errors).all():  # The solver has diverged.
            errors = np.full(errors.shape, math.inf)
        rank = math.log(math.hypot(rms(errors), self.resolution) or TINY) + penalty
        bisect.insort(self._entries, _Entry(value, errors, rank), key=lambda each: each.rank)
        return rank

    def scores(self) -> list[Score]:
        """Return the scores, best first. Each is compared with the best, and that with the next."""
        best, *others = (each.errors for each in self._entries)
        rivals = [others[0] if others else np.zeros_like(best)] + [best] * len(others)
        return [
            Score(value, rms(errors), _standard_error(errors, rival))
            for (value, errors, _), rival in zip(self._entries, rivals, strict=True)
        ]


def _standard_error(errors: Array, others: Array) -> float:
    """Return that of the difference of two scores, from the paired squares (the delta method)."""
    total = rms(errors) + rms(others)
    if not 0 < total < math.inf:
        return total
    differences = (errors / total) ** 2 - (others / total) ** 2
    return total * float(differences.std()) / math.sqrt(errors.size)
