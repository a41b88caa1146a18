"""A normalised inverse problem, and a choice of priors for it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pylops_dadcf._checks import Array
from pylops_dadcf._solvers.admm import ADMM
from pylops_dadcf._solvers.candidates import Candidate
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.points import Reweighting
from pylops_dadcf._solvers.runs import Context, State
from pylops_dadcf._solvers.weighting import Noise

Run = ADMM | Reweighting


def run_of(fidelity: Fidelity, candidate: Candidate, context: Context, state: State) -> Run:
    """Return the solver that suits a candidate, standing at `state`."""
    return (Reweighting if candidate.points else ADMM)(fidelity, candidate, context, state)


class Problem(NamedTuple):
    """All that validation and the solver need."""

    fidelity: Fidelity
    noise: Noise
    candidates: Sequence[Candidate]
    #: The image (channel, *space) to start from.
    start: Array
    context: Context

    def first_image(self, candidate: Candidate, fidelity: Fidelity, best: Array) -> Array:
        """Return where a candidate starts: from its own first guess, or the `best` image so far."""
        if candidate.start is None:
            return best
        return candidate.start(fidelity.data, fidelity.weights > 0)


class Member(NamedTuple):
    """One prior of an ensemble."""

    name: str
    weight: float
    strength: float
    #: How many iterations after its course still lowered the held-out error.
    settling: int = 0


class Choice(NamedTuple):
    """What validation has shown."""

    members: Sequence[Member]
    contrast: float
    #: The noise that was given or found.
    sigma: float
    #: The typical error on the held-out data: of the ensemble, at the best strength, and of a flat
    #: image.
    error: float = 0.0
    least: float = 0.0
    flat: float = 1.0
    #: How many were held out.
    held_out: float = math.inf
