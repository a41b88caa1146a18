"""Priors for an unknown that is the change since a user's background model."""

from typing import Any, NamedTuple

from pylops_dadcf._checks import Array
from pylops_dadcf.priors import Prior

#: The pull towards the background, per unit of sigma, for data of spread 1. It is too faint to
#: matter wherever the data see anything.
_ANCHOR = 5e-4


class OnBackground(NamedTuple):
    """A prior on the sum of the change and the background.

    A faint pull towards the background keeps noise from drifting in where the data are blind.
    """

    prior: Prior
    background: Array

    def __call__(self, image: Array, sigma: float, state: Any) -> tuple[Array, Any]:
        """Return the cleaner change."""
        total, state = self.prior(image / (1 + _ANCHOR * sigma) + self.background, sigma, state)
        return total - self.background, state
