"""Choosing priors where the noise is known and the data step is cheap.

Each prior runs its whole course on the measurements that are not set aside. What they choose is
then run again on all the data, or on each chunk of them.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import typical
from pylops_dadcf.restoration.admm import Setting
from pylops_dadcf.restoration.blending import Member, blend_shares, blended, start_over
from pylops_dadcf.restoration.data_steps import DataStep
from pylops_dadcf.restoration.priors import Candidate

#: Other sizes of taper are tried only if the first predicts within this factor of the blocks.
_PROMISING = 1.03
#: The last level over the noise: added for convex priors, and the least for the others.
_CONVEX, _SHRINKING = 2.0, 1.5


class Plan(NamedTuple):
    """A blend for an image that has been shifted by `means` and divided by `unit`."""

    members: list[Member]
    means: Array
    unit: float
    #: The typical error in predicting the measurements that were set aside, and their number.
    error: float = 0.0
    unseen: float = math.inf


def member(candidate: Candidate, noise: float) -> Member:
    """Return a prior's course for an image of contrast 1."""
    first, last = candidate.levels
    last = last + _CONVEX * noise if candidate.convex else max(last, _SHRINKING * noise)
    ends = (Setting.of(float(level), float(noise)) for level in (max(first, last), last))
    return Member(candidate, 1.0, *ends)


def rehearse(
    data: DataStep, aside: Array, start: Array, candidates: Sequence[Candidate], noise: float
) -> tuple[list[Member], float]:
    """Return the blend that predicts best, and its error."""

    def tried(candidate: Candidate) -> tuple[float, Member, Array]:
        course = member(candidate, noise)
        (blend,) = deque(start_over(data, [course], start, used=~aside), 1)
        errors = (data.predict(blend()) - data.data)[aside]
        return typical(errors), course, errors

    trials = [tried(each) for each in candidates if not each.tapered]
    tapers = []
    for candidate in (each for each in candidates if each.tapered):
        tapers.append(tried(candidate))
        if tapers[0][0] > _PROMISING * trials[0][0] or tapers[-1][0] < tapers[0][0]:
            break
    # Few traces are set aside, so the first size stays in the blend beside one that beats it.
    trials += [t for t in tapers if t[0] < trials[0][0] and t[0] <= tapers[0][0]]
    shares = blend_shares([errors for *_, errors in trials])
    kept = [(share, *trial[1:]) for share, trial in zip(shares, trials, strict=True) if share]
    error = typical(blended(shares, [errors for *_, errors in trials]))
    return [course._replace(share=share) for share, course, _ in kept], error
