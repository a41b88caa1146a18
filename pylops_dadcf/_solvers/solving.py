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
_ITERATIONS, _POLISHING = (4, 30), 3
#: An image stands still once an iteration moves it by this share of the denoiser's sigma.
_STILL = 0.03
#: Applications of a user's operator after which no iteration begins: in all, and with no search.
_BUDGET, _BUDGET_COLD = 760, (110, 330)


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
    """Return the problem with renewed weights, the choice, and where its members stand."""
    held_out, known = held_out_of(problem), problem.fidelity.weights > 0
    for each in problem.candidates:
        if each.selected is not None and each.selected(problem.fidelity.data, known):
            return problem, unvalidated(problem._replace(candidates=[each])), None
    if not can_validate(problem, held_out):
        return problem, unvalidated(problem), None
    validation = Validation(problem, held_out)
    choice, states = validation.choose()
    return validation.problem, choice, states


class Iterate(NamedTuple):
    """The outcome of an iteration."""

    #: Gives the ensemble's image, which costs nothing until it is wanted.
    image: Callable[[], Array]
    #: The problem, with the weights that the iteration used.
    problem: Problem
    #: Whether the budget has cut a prior short while its image was still moving fast.
    cut_short: bool


def _course(
    run: Run, member: Member, cold: bool, count: int | None, limit: float
) -> Iterator[tuple[int, bool]]:
    """Run one member. Yield the iterations done, and whether the `limit` has cut it short."""
    course, model = run.candidate.iterations, run.fidelity.model
    strength, polishing = member.strength, _POLISHING * (run.candidate.polish is not None)
    if count is not None:
        for done in range(1, count + 1):
            run(strength, done / count if cold else 1.0, polish=count - done < polishing)
            yield done, False
        return
    course *= cold
    least = max(course + member.settling * model.direct, _ITERATIONS[0] - polishing)
    most = least + _ITERATIONS[1] * (2 if run.candidate.convex else 1)
    for done in range(1, most + 1):
        move = run(strength, min(done / course, 1.0) if cold else 1.0)
        spent = model.applications >= limit
        yield done, spent and move > 10 * _STILL
        if spent or (done >= least and move < _STILL):
            break
    for _ in range(0 if spent else polishing):
        run(strength, polish=True)
        yield most, False
    if not spent:
        run.finish(strength)
        yield most, False


def _denoised(problem: Problem, prior: FrameShrinkage, image: Array, sigma: float) -> Array:
    """Return the limit for pixels that are nearly all seen: the data denoised, with `image` in the gaps.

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


def iterate(
    problem: Problem, choice: Choice, states: Sequence[State] | None, niter: int | None = None
) -> Iterator[Iterate]:
    """Run each member on all the data: from its state, or else through its whole course.

    The members share `niter`. By default each goes on until its image stands still.
    """
    candidates = {each.name: each for each in problem.candidates}
    context, model = problem.context._replace(contrast=choice.contrast), problem.fidelity.model
    weights, cold, short = [member.weight for member in choice.members], states is None, False
    states = [State(problem.start)] * len(weights) if states is None else list(states)
    images, best = [state.image for state in states], problem.start
    budget = _BUDGET if not cold else model.applications + _BUDGET_COLD[model.applications > 100]
    for number, member in enumerate(choice.members):
        candidate, state = candidates[member.name], states.pop(0)
        after_convex = candidates[choice.members[0].name].convex and not candidate.convex
        if cold or not candidate.iterations:
            state = State(problem.first_image(candidate, problem.fidelity, best))
        elif after_convex and not model.direct:
            state = State(images[0])  # It alone fills in what the operator hardly sees.
        run, waiting = run_of(problem.fidelity, candidate, context, state), len(weights) - number
        limit = model.applications + (budget - model.applications) / waiting
        if cold and model.applications and niter is None:
            run.most_steps = max(2, int((limit - model.applications) / candidate.iterations) - 1)
        count = None if niter is None else len(range(number, niter, len(weights)))
        if count is None and after_convex and model.gram is not None:
            count = _POLISHING  # Any more, and the frames would blur its edges again.
        steps = _course(run, member, cold and (niter is not None or count is None), count, limit)
        del state
        for done, cut in (
            steps if candidate.iterations else [(0, False)] * (1 if count is None else count)
        ):
            best = images[number] = run.state.image
            if cold:
                images[number:] = [best] * waiting
                if not number and done in (
                    candidate.iterations // 2,
                    3 * candidate.iterations // 4,
                ):
                    problem = problem._replace(
                        fidelity=reweighted(problem.fidelity, problem.noise, best)
                    )
                    run.refit(problem.fidelity)
            short |= cut
            yield Iterate(partial(averaged, weights, tuple(images)), problem, short)
        if (
            niter is None
            and context.blind < 0.6
            and choice.sigma
            and isinstance(candidate.polish, FrameShrinkage)
        ):
            best = images[number] = _denoised(problem, candidate.polish, best, choice.sigma)
            yield Iterate(partial(averaged, weights, tuple(images)), problem, short)
