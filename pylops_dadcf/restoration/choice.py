"""Letting measurements that the solver did not see choose the noise level and the priors.

One number, the noise that is assumed, sets both a prior's level and its weight against the data.
It falls from round to round until the measurements that were set aside are predicted worse.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import contrast, norm, typical
from pylops_dadcf.restoration import admm
from pylops_dadcf.restoration.admm import Setting
from pylops_dadcf.restoration.blending import Member, blend_shares, blended
from pylops_dadcf.restoration.data_steps import DataStep
from pylops_dadcf.restoration.priors import Candidate

#: A prior's least level over the image's contrast. Until then it falls as a power of the noise.
_LAST, _POWER = 0.45, 0.3
#: The ratio between assumed noises that are tried, and the rounds that each gets to settle.
_RATIO, _SETTLING = 1.5, 3
#: The least noise to assume, over the data's spread, since no operator is known exactly.
_LEAST_NOISE = 1e-4
#: Noise this far below the error of prediction has no effect on it.
_HIDDEN = 8
#: Applications of a user's operator, and rounds, that the first prior, the second and each size
#: of taper may take.
_BUDGETS = (270, 48), (130, 30), (45, 6)
#: The score has settled once a trial lowers it by less than this share.
_SLOW = 0.03
#: The other priors may assume this many times more or less noise than the first.
_REACH = 2.3
#: A score must be this share of another to be clearly better.
_CLEARLY = 0.97
#: Scores are flat near their best, so the noise that is assumed is drawn this far, on a log scale,
#: towards that which was found. Convex priors do best a little above it.
_TRUST, _CONVEX = 0.4, 1.25


class Scales(NamedTuple):
    """The sizes that turn an assumed noise into a prior's level and weight."""

    #: Of the image's detail, and of the data.
    contrast: float
    spread: float

    def setting(self, noise: float) -> Setting:
        """Return the level and the weight."""
        share = max(min(1.0, noise / self.spread) ** _POWER, _LAST)
        return Setting.of(max(share * self.contrast, noise), noise)


class Trial(NamedTuple):
    """How a prior did at one assumed noise."""

    noise: float
    scales: Scales
    state: admm.State
    #: Its errors on the measurements that were set aside, and their typical size.
    errors: Array
    score: float
    #: The typical size of its errors on the others.
    misfit: float


class Choice(NamedTuple):
    """What the measurements that were set aside have shown."""

    members: list[Member]
    #: The noise that was given or found.
    sigma: float
    #: The typical error in predicting them: of the blend, of the best level, and of the start.
    error: float
    least: float
    spread: float
    #: How many they are.
    unseen: float


class _Run:
    """Rounds of one prior on the measurements that are not set aside."""

    def __init__(
        self, data: DataStep, aside: Array, candidate: Candidate, budget: tuple[int, int]
    ) -> None:
        self.data, self.aside, self.step = data, aside, admm.Rounds(data.fit(~aside), candidate)
        self.limit, self.rounds = data.cost + budget[0], budget[1]

    def left(self, rounds: int) -> bool:
        """Tell whether the budget still covers some rounds."""
        return self.rounds >= rounds and self.data.cost + 8 * rounds <= self.limit

    def scored(self, noise: float, scales: Scales, state: admm.State) -> Trial:
        """Compare an image with the measurements."""
        errors = self.data.predict(state.image) - self.data.data
        unseen = errors[self.aside]
        return Trial(noise, scales, state, unseen, typical(unseen), typical(errors[~self.aside]))

    def __call__(self, last: Trial, noise: float, rounds: int = _SETTLING) -> Trial:
        """Go on from `last`."""
        state, self.rounds = last.state, self.rounds - rounds
        for _ in range(rounds):
            state = self.step(state, last.scales.setting(noise))
        detail = contrast(state.image, range(1, state.image.ndim))
        scales = last.scales._replace(contrast=max(detail, last.scales.contrast / 4))
        return self.scored(noise, scales, state)


def _floor(trial: Trial, hint: float) -> float:
    """Return the least noise that is worth trying."""
    least = _LEAST_NOISE * min(trial.scales)
    return max(trial.score / _HIDDEN, 0.8 * min(hint, trial.score), least)


def _descend(run: _Run, last: Trial, sigma: float | None, hint: float) -> tuple[Trial, float]:
    """Return the best trial of a falling level, or that at `sigma`, and the least score."""
    best = last = run(last, max(last.noise, sigma or 0), 1)
    gain = 1.0
    while run.left(3 * _SETTLING):
        # While the score still falls quickly, the image lags behind its level: wait for it.
        lowest = max(_floor(last, hint), sigma or 0, last.score / 2.5 * (gain > _SLOW))
        noise = min(
            max(min(last.noise / _RATIO, 2 * last.score), lowest), max(last.noise, sigma or 0)
        )
        if noise > 0.99 * last.noise and gain <= _SLOW:
            break
        new = run(last, noise, 1)
        last, gain = new, 1 - new.score / last.score if last.score else 0.0
        if last.score < best.score:
            best = last
        elif sigma is None and last.noise < min(best.noise / 2, last.score / 2):
            break
    return best if sigma is None else last, best.score


def _settle(run: _Run, best: Trial, lowest: float, highest: float) -> Trial:
    """Iterate until the score stands still, then try neighbouring levels within limits."""
    gain = 1.0
    while gain > _SLOW and run.left(_SETTLING):
        new = run(best, max(min(best.noise, 1.5 * best.score), lowest))
        best, gain = new, 1 - new.score / best.score if best.score else 0.0
    start = best.noise
    for ratio in _RATIO, 1 / _RATIO:
        last = best
        while run.left(_SETTLING) and lowest <= last.noise * ratio <= highest:
            last = run(last, last.noise * ratio)
            if last.score < best.score:
                best = last
            elif last.score > 1.01 * best.score or last.noise > best.score / 2 or ratio < 1:
                break
        if best.noise != start:
            break
    return best


def choose(
    data: DataStep,
    aside: Array,
    candidates: Sequence[Candidate],
    start: Array,
    sigma: float | None,
    hint: float | None,
) -> tuple[Choice, list[admm.State]]:
    """Return the choice, with any convex member first, and where each member stands.

    `hint` is the noise to assume if prediction cannot tell it from signal.
    """
    run = _Run(data, aside, candidates[0], _BUDGETS[0])
    left = data.data - data.predict(
        np.broadcast_to(start.mean(tuple(range(1, start.ndim)), keepdims=True), start.shape).copy()
    )
    state = admm.State.at(start)
    detail = contrast(start + data.fit(None)(start, 0.05, state.guess)[0], range(1, start.ndim))
    scales = Scales(detail or typical(left), typical(left))
    first = run.scored(norm(left) / math.sqrt(left.size) / 2, scales, state)
    flat, whole = typical(left[aside]), norm(left) / math.sqrt(left.size)
    flat = flat if flat > 0.6 * whole else whole  # The largest data are never set aside.
    hint = hint if sigma is None else None
    del left
    lead, least = _descend(run, first, sigma, hint or 0.0)
    limits = (_floor(lead, hint or 0.0) / 1.1, math.inf) if sigma is None else (sigma, lead.noise)
    lead = _settle(run, lead, *limits)
    hidden = lead.noise < 1.6 * _floor(lead, 0.0)
    last = lead.noise if hint is None else hint
    last = max(last if sigma is None else sigma, _LEAST_NOISE * min(lead.scales))

    def tried(candidate: Candidate, budget: tuple[int, int]) -> tuple[Candidate, Trial]:
        run = _Run(data, aside, candidate, budget)
        trial = run(lead._replace(state=admm.State.at(lead.state.image)), lead.noise)
        return candidate, _settle(run, trial, lead.noise / _REACH, lead.noise * _REACH)

    trials = [(candidates[0], lead), tried(candidates[1], _BUDGETS[1])]
    for candidate in candidates[2:4]:  # Tapers count only where they clearly beat the blocks.
        pair = tried(candidate, _BUDGETS[2])
        if pair[1].score >= _CLEARLY * min(trial.score for _, trial in trials[::2]):
            break
        trials[2:] = [pair]
    shares = blend_shares([trial.errors for _, trial in trials])
    kept = [(share, *pair) for share, pair in zip(shares, trials, strict=True) if share]
    kept.sort(key=lambda each: not each[1].convex)
    error = typical(blended(shares, [trial.errors for _, trial in trials]))
    if sigma is None:
        # A linear smoother leaves (1 - h) of the noise in what it fits, and 1 / (1 - h) elsewhere.
        sigma = math.sqrt(lead.score * lead.misfit)
        if hint is not None and lead.noise < 1.3 * _floor(lead, hint):
            sigma = min(hint, lead.score)
    members = []
    for share, candidate, trial in kept:
        usual = max(sigma, _floor(lead, 0.0)) * (_CONVEX if candidate.convex else 1.0)
        final = min(last, trial.noise) if hidden else trial.noise ** (1 - _TRUST) * usual**_TRUST
        members.append(Member(candidate, share, *map(trial.scales.setting, (trial.noise, final))))
    choice = Choice(members, sigma, error, min(least, error), flat, lead.errors.size)
    return choice, [trial.state for *_, trial in kept]
