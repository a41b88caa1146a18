"""Plug-and-play ADMM: a data step and a prior in turn."""

from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf.restoration.data_steps import Fit
from pylops_dadcf.restoration.priors import Candidate

#: For convex priors: the over-relaxation, the aim for the image's move over the multiplier's, and
#: the limits of the step.
_RELAXATION, _BALANCE, _STRETCH = 1.7, 0.6, (0.3, 8.0)
#: The prior's weight against the data.
_STRENGTH = 0.65


class Setting(NamedTuple):
    """The prior's level, and its weight in the fit."""

    level: float
    weight: float

    @classmethod
    def of(cls, level: float, noise: float) -> "Setting":
        """Return the setting for data with some noise."""
        return cls(level, _STRENGTH * (noise / level) ** 2)


class State(NamedTuple):
    """Where the iteration stands."""

    image: Array
    #: The multiplier over the prior's level, which keeps its size as the level falls.
    multiplier: Array
    #: What the fit starts from.
    guess: Array
    #: How many times longer than usual a convex prior's step is.
    stretch: float = 1.0

    @classmethod
    def at(cls, image: Array) -> "State":
        """Start from an image."""
        return cls(image, np.zeros((), image.dtype), np.zeros((), image.dtype))


class Rounds:
    """Rounds of one prior with one fit.

    PyProximal's ADMM ties the level and the weight to one step size, and has no relaxation.
    """

    def __init__(self, fit: Fit, candidate: Candidate) -> None:
        self.fit, self.candidate = fit, candidate
        self.prior = candidate.make()

    def __call__(self, state: State, setting: Setting, early: bool = False) -> State:
        """Return the state after a round; an `early` one favours large structure."""
        convex, stretch = self.candidate.convex, state.stretch
        level, weight = setting.level * stretch, setting.weight / stretch
        offset, guess = self.fit(state.image - level * state.multiplier, weight, state.guess)
        noisy = offset - level * state.multiplier
        del offset
        noisy *= _RELAXATION if convex else 1
        noisy += state.image
        noisy += level * state.multiplier
        image = ((early and self.candidate.early) or self.prior)(noisy, level)
        noisy -= image
        noisy /= level
        if convex and state.multiplier.ndim:
            # The minimiser does not depend on the step, so it may balance the two residuals.
            primal, dual = level * norm(noisy - state.multiplier), norm(image - state.image)
            ratio = dual / (_BALANCE * primal) if primal else 1.0
            stretch = min(max(stretch * min(max(ratio**0.5, 0.7), 1.4), _STRETCH[0]), _STRETCH[1])
        return State(image, noisy, guess, stretch)
