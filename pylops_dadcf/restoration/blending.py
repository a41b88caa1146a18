"""Running the chosen priors on all the measurements, and blending their images."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf.restoration.admm import Rounds, Setting, State
from pylops_dadcf.restoration.data_steps import DataStep
from pylops_dadcf.restoration.priors import Candidate

#: Applications of a user's operator, choice included, after which no further round is begun.
_BUDGET = 740
#: A prior's fewest and most rounds when it goes on from the choice, and its rounds from the start.
_WARM, _COLD = (8, 40), 20
#: An image stands still once a round moves it by this share of the level.
_STILL = 0.008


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


def go_on(
    data: DataStep, members: Sequence[Member], states: list[State], rounds: int | None
) -> Iterator[Array]:
    """Go on from the states that the choice left, and yield the blend after each round.

    The members share the `rounds`. By default each goes on until it stands still.
    """
    for number, member in enumerate(members):
        least, most = _WARM if rounds is None else [len(range(number, rounds, len(members)))] * 2
        step, waiting = Rounds(data.fit(None), member.candidate), members[number:]
        limit = data.cost + (_BUDGET - data.cost) * member.share / sum(m.share for m in waiting)
        for done in range(1, most + 1):
            before = states[number].image
            states[number] = step(states[number], member.at(min(1.0, 1.5 * done / least)))
            move = norm(states[number].image - before) / math.sqrt(before.size)
            del before
            yield sum(m.share * state.image for m, state in zip(members, states, strict=True))
            spent = rounds is None and data.cost >= limit
            if spent or (done >= least and move < _STILL * member.last.level):
                break
        states[number] = State.at(states[number].image)


def start_over(
    data: DataStep, members: Sequence[Member], start: Array, rounds: int | None = None
) -> Iterator[Array]:
    """Run each member from `start`, and yield the blend after each round. They share `rounds`."""
    finished, waiting = 0 * start.reshape(-1)[0], 1.0
    for number, member in enumerate(members):
        count = _COLD if rounds is None else len(range(number, rounds, len(members)))
        step, state = Rounds(data.fit(None), member.candidate), State.at(start)
        for done in range(count):
            progress = done / (count - 1) if count > 1 else 1.0
            state = step(state, member.at(progress), early=progress < 0.5)
            yield finished + waiting * state.image
        finished, waiting = finished + member.share * state.image, waiting - member.share
