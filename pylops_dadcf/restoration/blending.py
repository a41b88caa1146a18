"""Running the chosen priors on all the measurements, and blending their images."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import norm, typical
from pylops_dadcf.restoration.admm import Rounds, Setting, State
from pylops_dadcf.restoration.data_steps import DataStep
from pylops_dadcf.restoration.priors import Candidate

#: Applications of a user's operator, choice included, after which no further round is begun.
_BUDGET = 740
#: A prior's fewest and most rounds when it goes on from the choice. A convex one may take double.
_WARM = 8, 40
#: An image stands still once a round moves it by this share of the level.
_STILL = 0.008
#: The pull towards an even blend: in typical errors, and at least as a share of their norm.
_PULL = 4, 0.3
#: The least share in a blend.
_LEAST_SHARE = 0.1


class Member(NamedTuple):
    """One prior of a blend, and the way that its setting is to go."""

    candidate: Candidate
    share: float
    first: Setting
    last: Setting

    def at(self, progress: float) -> Setting:
        """Return the setting at some share of the way."""
        pairs = zip(self.first, self.last, strict=True)
        return Setting(*(a ** (1 - progress) * b**progress for a, b in pairs))


def blend_shares(misses: Sequence[Array]) -> list[float]:
    """Return the non-negative weights, of sum 1, with which priors' errors cancel best."""
    errors = np.stack(misses, axis=1).astype(float)
    sizes = np.abs(errors).max(axis=1, keepdims=True)
    cap = 2 * np.quantile(sizes, 0.99) or 1.0
    errors *= cap / np.maximum(sizes, cap) / (min(map(typical, misses)) or 1.0)
    # With the errors aimed at 0 and a last row at 1, the solution is the weights times a scale.
    rows = np.vstack(
        [
            errors,
            max(_PULL[0], _PULL[1] * len(errors) ** 0.5) * np.eye(len(misses)),
            np.ones(len(misses)),
        ]
    )
    shares = optimize.nnls(rows, np.eye(1, len(rows), len(rows) - 1)[0])[0]
    shares[shares < _LEAST_SHARE * shares.sum()] = 0
    return (shares / shares.sum()).tolist()


def blended(shares: Sequence[float], parts: Sequence[Array]) -> Array:
    """Return the weighted sum."""
    return np.asarray(sum(share * part for share, part in zip(shares, parts, strict=True) if share))


def go_on(
    data: DataStep, members: Sequence[Member], states: list[State], rounds: int | None
) -> Iterator[Array]:
    """Go on from the states that the choice left, and yield the blend after each round.

    The members share the `rounds`. By default each goes on until it stands still. A convex one
    comes first: it alone fills in what the operator hardly sees, so the others start from it.
    """
    for number, member in enumerate(members):
        if number and members[0].candidate.convex:
            states[number] = states[number]._replace(image=states[0].image)
        least, most = _WARM if rounds is None else [len(range(number, rounds, len(members)))] * 2
        most *= 1 + (member.candidate.convex and rounds is None)
        step, waiting = Rounds(data.fit(None), member.candidate), members[number:]
        limit = data.cost + (_BUDGET - data.cost) * member.share / sum(m.share for m in waiting)
        for done in range(1, most + 1):
            before = states[number].image
            states[number] = step(states[number], member.at(min(1.0, 1.5 * done / least)))
            move = norm(states[number].image - before) / math.sqrt(before.size)
            del before
            yield blended([m.share for m in members], [state.image for state in states])
            spent = rounds is None and data.cost >= limit
            if spent or (done >= least and move < _STILL * member.last.level):
                break
        states[number] = State.at(states[number].image)


def start_over(
    data: DataStep,
    members: Sequence[Member],
    start: Array,
    rounds: int | None = None,
    used: Array | None = None,
) -> Iterator[Callable[[], Array]]:
    """Run each member from `start`. They share `rounds`.

    After each round it yields a call that gives the blend, which costs nothing until it is wanted.
    """
    finished, waiting = np.zeros((), start.dtype), 1.0
    for number, member in enumerate(members):
        count = (
            member.candidate.rounds if rounds is None else len(range(number, rounds, len(members)))
        )
        if not count:
            continue
        step, state = Rounds(data.fit(used), member.candidate), State.at(start)
        for done in range(count):
            progress = done / (count - 1) if count > 1 else 1.0
            state = step(state, member.at(progress), early=progress < 0.5)
            yield partial(blended, (1.0, waiting), (finished, state.image))
        finished, waiting = finished + member.share * state.image, waiting - member.share
