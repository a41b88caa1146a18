"""The one road from a problem to its image: choose the priors, then run them on all the data."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import smooth_fill
from pylops_dadcf._solvers import holdout
from pylops_dadcf._solvers.candidates import Candidate
from pylops_dadcf._solvers.ensemble import averaged
from pylops_dadcf._solvers.problem import Choice, Member, Problem, Run, run_of
from pylops_dadcf._solvers.runs import State
from pylops_dadcf._solvers.validation import Validation
from pylops_dadcf._solvers.weighting import reweighted
from pylops_dadcf.noise.model import white_model
from pylops_dadcf.priors.frames import FrameShrinkage

#: With fewer data than this, too few could be held out to say anything.
_FEWEST = 100
#: The side of the held-out patches where neighbours may share their noise.
_PATCH = 3
#: After its course, a prior's fewest and most iterations, and the last ones that polish.
_ITERATIONS, _POLISHING = (4, 30), 2
#: Under this `Context.blind`, nine pixels in ten are seen.
_NEARLY_ALL = 0.6
#: The frames' iterations on a deblurred convex image: after validation, and from a cold start.
#: Many more would blur its edges again.
_TOUCHES = {False: 4, True: 2}
#: An image stands still once an iteration moves it by this share of the denoiser's sigma.
_STILL = 0.03
#: Applications of a user's operator after which no iteration begins: in all, with no search, and
#: for points, which start afresh after the search.
BUDGET, _BUDGET_WITHOUT_SEARCH, _BUDGET_OF_POINTS = 760, 135, 1000


def held_out_of(problem: Problem) -> Array:
    """Return the data to hold out."""
    fidelity, valid = problem.fidelity, problem.noise.valid
    if fidelity.model.direct and not valid.all():
        held_out = holdout.like_the_gaps(valid)
        if problem.noise.sigma == 0 or np.count_nonzero(held_out) > 0.03 * np.count_nonzero(valid):
            return held_out
    shared = fidelity.whiten is not None
    return holdout.patches(fidelity.errors(problem.start), _PATCH if shared else 1)


def can_validate(problem: Problem, held_out: Array) -> bool:
    """Tell whether there are enough data to hold some out."""
    valid = problem.fidelity.weights > 0
    return bool(np.count_nonzero(valid) >= _FEWEST and (valid & held_out).any())


def unvalidated(problem: Problem) -> Choice:
    """Return the choice of the first prior, at the strength of the noise."""
    sigma = problem.noise.sigma if problem.noise.sigma < math.inf else 0.0
    return Choice([Member(problem.candidates[0].name, 1.0, sigma)], problem.context.contrast, sigma)


def choose(problem: Problem) -> tuple[Problem, Choice, list[State] | None]:
    """Return the problem with renewed weights, the choice, and where its members stand.

    Known pixels cost no applications, so there the members start afresh, and keep no trace of the
    held-out gaps.
    """
    held_out, known = held_out_of(problem), problem.fidelity.weights > 0
    for each in problem.candidates:
        if each.selected is not None and each.selected(problem.fidelity.data, known):
            return problem, unvalidated(problem._replace(candidates=[each])), None
    if not can_validate(problem, held_out):
        return problem, unvalidated(problem), None
    validation = Validation(problem, held_out)
    choice, states = validation.choose()
    return validation.problem, choice, None if problem.fidelity.model.direct else states


class Iterate(NamedTuple):
    """The outcome of an iteration."""

    #: Gives the ensemble's image, which costs nothing until it is wanted.
    image: Callable[[], Array]
    #: The problem, with the weights that the iteration used.
    problem: Problem
    #: Whether the budget has cut a prior short while its image was still moving fast.
    cut_short: bool


def _course(
    run: Run, member: Member, cold: bool, count: int | None, limit: float, finishing: bool
) -> Iterator[tuple[int, bool]]:
    """Run one member. Yield the iterations done, and whether the `limit` has cut it short.

    A given `count` of iterations ends on a data step only if `finishing`.
    """
    course, model = run.candidate.iterations, run.fidelity.model
    strength, polishing = member.strength, _POLISHING * (run.candidate.polish is not None)
    if count is not None:
        for done in range(1, count + 1):
            run(strength, done / count if cold else 1.0, polish=count - done < polishing)
            if done == count and finishing:
                run.finish(strength)
            yield done, False
        return
    course *= cold
    least = max(course + member.settling * model.direct, _ITERATIONS[0] - polishing)
    most = least + _ITERATIONS[1] * (2 if run.candidate.convex else 1)
    for done in range(1, most + 1):
        move = run(strength, min(done / course, 1.0) if cold else 1.0)
        spent = model.applications > max(limit - (polishing + 1) * (run.most_steps + 1) * cold, 0)
        yield done, spent and move > 10 * _STILL and member.weight >= 0.5
        if spent or (done >= least and move < _STILL):
            break
    rough = run.state.image
    for _ in range(polishing if cold or not spent else 0):
        run(strength, polish=True)
        yield most, False
    if polishing and not model.direct:  # Through an operator, the two networks err differently.
        run.restart(run.state._replace(image=(rough + run.state.image) / 2))
    if not (spent and run.candidate.points):
        run.finish(strength)
        yield most, False


def _denoised(problem: Problem, prior: FrameShrinkage, image: Array, sigma: float) -> Array:
    """Return the limit where nearly all pixels are seen: the data denoised, `image` in the gaps.

    The denoiser can then be told the noise's variance and spectrum, which ADMM's steps only mimic.
    """
    fidelity, bounds = problem.fidelity, problem.context.bounds
    seen, model = fidelity.weights > 0, white_model([sigma] * len(image))
    if fidelity.whiten is not None:
        seen = problem.noise.valid if fidelity.valid is None else fidelity.valid
        model = replace(model, spectra=(fidelity.whiten.spectrum,) * len(image))
    variance = 1 / smooth_fill(fidelity.weights, fidelity.weights > 0).astype(np.float32)
    image = prior.denoised(
        np.where(seen, fidelity.data, image), model, list(variance * seen.mean())
    )
    return image if bounds is None else np.clip(image, *bounds)


def _refining(candidate: Candidate) -> Candidate:
    """Return a candidate with the second half of its course, for a start that is already good."""
    first, last = candidate.sigmas
    return candidate._replace(
        sigmas=(math.sqrt(first * last), last), iterations=candidate.iterations // 2
    )


class _Ensemble:
    """The members' runs on all the data, one after the other."""

    def __init__(self, problem: Problem, choice: Choice, states: Sequence[State] | None) -> None:
        self.problem, self.choice, self.cold = problem, choice, states is None
        self.model, self.members = problem.fidelity.model, list(choice.members)
        #: Whether a user's operator must be spared, with no validated images to start from.
        self.sparing = self.cold and self.model.applications > 0
        if self.sparing and self.model.gram is None:
            self.members.sort(key=lambda member: -member.weight)
        named = {each.name: each for each in problem.candidates}
        self.candidates = [named[member.name] for member in self.members]
        self.weights = [member.weight for member in self.members]
        self.states = list(states or [State(problem.start)] * len(self.members))
        self.images = [state.image for state in self.states]
        self.budget = _BUDGET_WITHOUT_SEARCH if self.cold else BUDGET
        if self.candidates[0].points and self.model.applications > _BUDGET_WITHOUT_SEARCH / 2:
            self.budget = _BUDGET_OF_POINTS

    def _follows_convex(self, number: int) -> bool:
        return self.candidates[0].convex and not self.candidates[number].convex

    def _started(self, number: int) -> Run:
        problem, candidate, state = self.problem, self.candidates[number], self.states.pop(0)
        if self.cold or not candidate.iterations:
            state = State(problem.first_image(candidate, problem.fidelity, self.images[number]))
            candidate = _refining(candidate) if self.sparing and number else candidate
        elif self._follows_convex(number) and not self.model.direct:
            state = State(self.images[0])  # It alone fills in what the operator hardly sees.
        context = problem.context._replace(contrast=self.choice.contrast)
        return run_of(problem.fidelity, candidate, context, state)

    def advance(self, number: int, niter: int | None) -> Iterator[bool]:
        """Run one member. Yield whether the budget has cut it short."""
        run, member, model = self._started(number), self.members[number], self.model
        course, cold = run.candidate.iterations, self.cold
        count = None if niter is None else len(range(number, niter, len(self.members)))
        share = (self.budget - model.applications) * member.weight / sum(self.weights[number:])
        if self.sparing and niter is None:
            run.most_steps = max(2, int(share / (course + _POLISHING)) - 1)
        if niter is None and self._follows_convex(number) and model.gram is not None:
            count, cold = _TOUCHES[cold], False
        steps = _course(run, member, cold, count, model.applications + share, niter is not None)
        for done, cut in steps if course else [(0, False)] * (1 if count is None else count):
            self.images[number] = image = run.state.image
            if self.cold:
                self.images[number:] = [image] * (len(self.images) - number)
                if not number and done in (course // 2, 3 * course // 4):
                    fidelity = reweighted(self.problem.fidelity, self.problem.noise, image)
                    self.problem = self.problem._replace(fidelity=fidelity)
                    run.refit(fidelity)
            yield cut
        prior, sigma = run.candidate.polish, self.choice.sigma
        nearly_all_seen = self.problem.context.blind < _NEARLY_ALL
        if niter is None and nearly_all_seen and sigma and isinstance(prior, FrameShrinkage):
            self.images[number] = _denoised(self.problem, prior, self.images[number], sigma)
            yield False


def iterate(
    problem: Problem, choice: Choice, states: Sequence[State] | None, niter: int | None = None
) -> Iterator[Iterate]:
    """Run each member on all the data: from its state, or else through its whole course.

    The members share `niter`. By default each goes on until its image stands still.
    """
    ensemble, short = _Ensemble(problem, choice, states), False
    for number in range(len(choice.members)):
        for cut in ensemble.advance(number, niter):
            short |= cut
            image = partial(averaged, ensemble.weights, tuple(ensemble.images))
            yield Iterate(image, ensemble.problem, short)
