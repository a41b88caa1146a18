"""The scores of a search on held-out data."""

from typing import Any, NamedTuple, TypeVar

_Row = TypeVar("_Row", bound=NamedTuple)


class Score(NamedTuple):
    """How well the solution for one value predicts the held-out data."""

    value: Any
    #: The root-mean-square error, in the units of the data.
    error: float
    #: That of the difference from the best error; for the best, from the second best.
    standard_error: float


class CandidateScore(NamedTuple):
    """How well one candidate of `restore` predicts the held-out data."""

    prior: str
    noise: str
    #: The standard deviation of the noise in ``y`` that the prior assumed.
    strength: float
    error: float
    standard_error: float
    #: What is added to the logarithm of the error before the candidates are ranked.
    penalty: float
    #: Its problem's index along ``batch_axis``.
    item: int | None = None


def _cell(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


class Scores(tuple[_Row, ...]):
    """A tuple of scores, best first, which prints as a table."""

    def __repr__(self) -> str:
        if not self:
            return "no scores: nothing was chosen"
        columns = [
            [name, *map(_cell, values)]
            for name, values in zip(self[0]._fields, zip(*self, strict=True), strict=True)
            if any(value is not None for value in values)
        ]
        padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
        return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))
