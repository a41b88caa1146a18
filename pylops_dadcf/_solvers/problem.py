"""A normalised inverse problem, and a choice of priors for it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._solvers.candidates import Method
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.hypotheses import Data, Noise
from pylops_dadcf._solvers.models import Model
from pylops_dadcf._solvers.schedule import Solver
from pylops_dadcf._solvers.whitening import Whitening


class Problem(NamedTuple):
    """Data of about unit size, and the model that has made them."""

    model: Model
    data: Data
    #: The least and the greatest image, if there are any.
    bounds: tuple[Array, Array] | None = None
    #: Called after each iteration.
    tick: Callable[[], object] = lambda: None

    def fidelity(self, noise: Noise, held_out: Array = np.zeros((), bool)) -> Fidelity:  # noqa: B008
        """Return the fidelity under a noise model, to the data that are not held out."""
        data = self.data
        used = data.valid & ~held_out & ~(data.suspects & noise.spiky)
        deviation = np.sqrt(data.variance * (data.unevenness if noise.uneven else 1.0))
        whiten = Whitening.of(noise.spectrum, data.values) if noise.spectrum else None
        deviation = np.asarray(deviation, data.values.dtype)
        return Fidelity(self.model, data.values, used, deviation, whiten, self.bounds)


def first_image(method: Method, fidelity: Fidelity) -> Array:
    """Return where a method starts if there is no better image."""
    return fidelity.clipped((method.start or fidelity.model.start)(fidelity.data, fidelity.used))


class Member(NamedTuple):
    """One method of an average."""

    method: Method
    weight: float
    strength: float
    contrast: float
    #: Where it stands after validation, if it can go on from there.
    solver: Solver | None = None
    lags: bool = False


class Choice(NamedTuple):
    """What selection has shown."""

    noise: Noise
    members: Sequence[Member]
    #: The noise's standard deviation, as it was given or found.
    sigma: float
    #: The best candidate's score, and how many data it comes from.
    error: float = 0.0
    held_out: float = math.inf
    #: How far the images that predict about as well differ from the best one, over its contrast.
    ambiguity: float = 0.0
    #: The data that turned out to be outliers.
    strays: Array = np.zeros((), bool)

    def afresh(self) -> "Choice":
        """Return the choice without its images, for other data."""
        members = [each._replace(solver=None) for each in self.members]
        return self._replace(members=members, strays=np.zeros((), bool))
