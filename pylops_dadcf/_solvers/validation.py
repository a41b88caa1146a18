"""Hold-out validation of the priors and their strengths.

Each prior runs its course on the other data, and a line search then minimises

    criterion = n * log(error) + log(strength / sigma)**2 / (2 * latitude**2).

The first term is the negative log-likelihood of the n held-out data. The second says that a prior
does best when the noise that it assumes is near the noise sigma that the data show. It settles the
strength where prediction cannot, and is left out where the data show nothing of their noise.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import varying_axes
from pylops_dadcf._inverse.vectors import contrast, norm, typical
from pylops_dadcf._solvers.candidates import Candidate
from pylops_dadcf._solvers.ensemble import averaged, stacking_weights
from pylops_dadcf._solvers.fidelity import UNFITTED
from pylops_dadcf._solvers.points import description_error
from pylops_dadcf._solvers.posing import unwhitened
from pylops_dadcf._solvers.problem import Choice, Member, Problem, Run, run_of
from pylops_dadcf._solvers.runs import State
from pylops_dadcf._solvers.survey import resurveyed
from pylops_dadcf._solvers.weighting import reweighted

#: The ratio between strengths that are tried, and the iterations that each gets to settle.
_RATIO, _SETTLING = 1.5, 3
#: The error has settled once those iterations lower it by less than this share.
_SETTLED = 0.015
#: The most that n counts for. Predicting single data is not quite the same as restoring an image,
#: so however many there are, an error that is lower by a thousandth proves nothing. It
#: counts for a quarter of that where noise is shared, or pixels are all seen and none is predicted.
_EVIDENCE = 200
#: A strength this far under the error has no effect on it.
_HIDDEN = 8
#: Coloured noise that is this far under the whitened held-out error is the scene's own grain. In
#: simulations, real noise left it under 2.5 wherever the operator would amplify it.
_GRAIN = 4.0
#: The most trials of one prior, and the applications of a user's operator that end all search. The
#: first prior may use under half of them.
_TRIALS, _BUDGET = 16, 430
#: The most contrast that counts, over the error in a pixel that the held-out data show. Half
#: of the contrast counts in any case, since they cannot show what the operator is blind to.
_DETAIL = 6.0
#: Through an operator, errors under this share of the data tell how far a run has converged, and
#: not how good its image is where the operator is blind. So they count as no smaller.
_BLIND = 0.005
#: A prior whose error stays this many times above the best is given up. At the second factor it is
#: not even left to settle.
_HOPELESS, _FUTILE = 1.25, 2.0
#: In simulations, real points have emerged after this many iterations.
_EMERGED = 4
#: A prior has found next to nothing if its error is this share of a flat image's.
_BAFFLED = 0.5
#: Tapers are not tried where total variation's error is within this factor of the best.
_LEVEL = 1.01
#: A prior is in the lead if its error is within this factor of the first one's, for white noise
#: and for coloured noise.
_LEADING = 1.005, 0.97
#: Where the data do not show their noise, the first prior's strength follows this share of what the
#: errors suggest, and so falls until it has no effect. Those errors are mostly noise once the
#: held-out ones are within the second factor of the others.
_DESCENT, _NOISY = 0.8, 1.6


class Trial(NamedTuple):
    """How a prior did at one strength."""

    strength: float
    state: State
    #: Its errors on the held-out data, their typical size, and that of its errors on the others.
    errors: Array
    error: float
    misfit: float
    #: How many iterations after its course have lowered the error.
    settling: int = 0


class Validation:
    """The search on one problem. It renews the weights and the contrast of its `problem`."""

    def __init__(self, problem: Problem, held_out: Array) -> None:
        self.held_out = held_out
        self._pose(problem)

    def _pose(self, problem: Problem) -> None:
        self.problem, self.least = problem, math.inf
        self._flat = self._flat_error()
        self._floor = 0.0 if problem.fidelity.model.direct else _BLIND * self._flat
        #: The noise, once the first prior has shown that the data's own estimate means something.
        self.sigma: float | None = problem.noise.sigma if problem.noise.told else None

    def _trial(self, run: Run, strength: float) -> Trial:
        fidelity = self.problem.fidelity
        errors, used = fidelity.errors(run.state.image), fidelity.weights > 0
        unseen = errors[self.held_out & used]
        trial = Trial(
            strength, run.state, unseen, typical(unseen), typical(errors[used & ~self.held_out])
        )
        self.least = min(self.least, trial.error)
        return trial

    def _score(self, trial: Trial) -> float:
        """Return the error by which priors are compared."""
        return math.hypot(trial.error, self._floor)

    def criterion(self, candidate: Candidate, trial: Trial) -> float:
        """Return what the search minimises."""
        shared = self.problem.fidelity.whiten is not None or self.problem.context.blind < 0.5
        value = min(trial.errors.size, _EVIDENCE / (4 if shared else 1)) * math.log(
            trial.error + 1e-30
        )
        if self.sigma is None:
            return value
        floor = trial.error / _HIDDEN + 1e-30
        distance = math.log(max(trial.strength, floor) / max(self.sigma, floor))
        return value + (distance / candidate.latitude) ** 2 / 2

    def _started(self, candidate: Candidate, best: Array) -> Run:
        fidelity = self.problem.fidelity.without(self.held_out)
        start = self.problem.first_image(candidate, fidelity, best)
        return run_of(fidelity, candidate, self.problem.context, State(start))

    def _lead(self, candidate: Candidate) -> tuple[Run, Trial]:
        """Run the first prior's course, while its strength falls towards the noise."""
        run, noise = self._started(candidate, self.problem.start), self.problem.noise
        trial, count = self._trial(run, math.inf), candidate.iterations
        # Prediction says little of coloured noise.
        coloured = self.problem.fidelity.whiten is not None
        own, best = self.problem.context.contrast, trial
        for done in range(1, count + 1):
            # A linear smoother leaves 1 - h of the noise where it fits, and 1 / (1 - h) elsewhere.
            found = math.sqrt(trial.error * trial.misfit) if done > 1 else trial.error / 2
            believed = noise.told or coloured or noise.sigma < 1.1 * trial.error
            strength = max(
                noise.sigma if believed else _DESCENT * found, min(trial.strength, trial.error) / 3
            )
            run(strength, done / count)
            image, context, fidelity = run.state.image, run.context, self.problem.fidelity
            detail = own = np.clip(contrast(image, range(1, image.ndim)), own / 1.5, 1.5 * own)
            if done > 1:  # A sigma far above the image's error only slows the iteration down.
                detail = np.clip(_DETAIL * trial.error / context.response, 0.5 * detail, detail)
            run.context = context._replace(contrast=float(detail))
            if done in (count // 3, count // 2, 3 * count // 4):
                fidelity = reweighted(fidelity, noise, image, self.held_out)
                self.least = self.least if noise.told else math.inf
                run.refit(fidelity.without(self.held_out))
            self.problem = self.problem._replace(fidelity=fidelity, context=run.context)
            trial = self._trial(run, strength)
            best = min(best, trial, key=lambda each: each.error)
            if not (noise.told or coloured) and _overfits(trial, best, noise.sigma):
                noise, best = noise._replace(sigma=min(best.misfit, trial.misfit)), trial
                self.problem = self.problem._replace(noise=noise)
        if coloured or noise.sigma < 1.1 * trial.error:
            self.sigma = noise.sigma
        elif trial.error < _NOISY * trial.misfit and not noise.told:
            self.sigma = math.sqrt(trial.error * trial.misfit)
        return run, trial

    def _led(self, candidate: Candidate) -> Trial:
        """Return the first prior's best trial, with whitening only if the noise bears it out."""
        run, trial = self._lead(candidate)
        fidelity, noise = self.problem.fidelity, self.problem.noise
        guessed = fidelity.whiten is not None and fidelity.model.applications and not noise.told
        if guessed and not candidate.points and trial.error > _GRAIN * noise.sigma:
            self._pose(unwhitened(self.problem))
            run.refit(self.problem.fidelity.without(self.held_out))
            self.sigma = self.problem.noise.sigma
            trial = self._trial(run, self.sigma)
        return self._search(run, trial)

    def _weakest(self, candidate: Candidate, best: Trial) -> float:
        """Return the strength under which no trial goes: it is hidden, or belies a told noise."""
        noise = self.problem.noise
        return max(best.error / _HIDDEN, noise.sigma / 2 * (noise.told and candidate.convex))

    def _moves(self, candidate: Candidate, best: Trial) -> Iterator[float]:
        """Yield the factors on the strength that are worth a try, the likelier first."""
        if (
            candidate.after
            or candidate.points
            or (self.problem.noise.told and candidate.latitude < 0.5)
        ):
            return  # The frames' strength is the noise, and a told noise is believed.
        up = best.strength < (best.error / 2 if self.sigma is None else self.sigma)
        for factor in (_RATIO, 1 / _RATIO) if up or candidate.convex else (1 / _RATIO, _RATIO):
            # What whitening leaves of shared noise can be predicted, which favours weak priors.
            fooled = factor < 1 and self.problem.fidelity.whiten is not None
            if best.strength * factor > self._weakest(candidate, best) and not fooled:
                yield factor

    def _search(self, run: Run, best: Trial, rival: float = math.inf) -> Trial:
        """Let the error settle, and then move the strength while the criterion falls."""
        candidate, left = run.candidate, _TRIALS

        def tried(start: Trial, strength: float) -> Trial | None:
            nonlocal left
            left -= 1
            share = 0.45 if rival == math.inf else 1.5 if candidate.points else 1.0
            if left < 0 or run.fidelity.model.applications > share * _BUDGET:
                return None
            run.restart(start.state)
            for _ in range(1 if candidate.points else _SETTLING):
                run(strength)
            return self._trial(run, strength)._replace(settling=start.settling)

        told = self.problem.noise.told and candidate.latitude < 0.5
        while self._score(best) < _FUTILE * rival or candidate.convex or candidate.points:
            new = tried(best, self.problem.noise.sigma if told else best.strength)
            if new is None:
                break
            best, gain = new, 1 - self._score(new) / (self._score(best) or 1.0)
            if gain < _SETTLED:
                break
            best = best._replace(settling=best.settling + _SETTLING)
        for factor in self._moves(candidate, best) if self._score(best) < _HOPELESS * rival else ():
            start = best
            while (new := tried(best, best.strength * factor)) is not None:
                if self.criterion(candidate, new) >= self.criterion(candidate, best):
                    break
                best = new
                if factor < 1 and best.strength < self._weakest(candidate, best) * (
                    1 + self.problem.noise.told
                ):
                    break
            if best is not start:
                break
        return best

    def _slack(self, candidate: Candidate) -> float:
        """Return how many times the best error a family may make and still be pursued.

        A section's missing traces cost no applications of an operator, and the widest gaps among
        them need the largest blocks.
        """
        valid = self.problem.noise.valid
        by_traces = valid.ndim == 3 and len(varying_axes(valid[0])) == 1
        return 2.5 if candidate.start is not None and by_traces else 1.0

    def _leading(self) -> float:
        """Return the most relative error of a prior that leads. Shared noise needs more proof."""
        return _LEADING[self.problem.fidelity.whiten is not None]

    def _follow(self, candidate: Candidate, best: Trial, strength: float) -> Trial:
        """Run a further prior's course, and search from there."""
        run, count = self._started(candidate, best.state.image), candidate.iterations
        if candidate.after:
            run.restart(best.state)
        # The best image so far has done the first half's work, which spares a user's operator.
        half = (
            candidate.start is None
            and not (candidate.points or candidate.after)
            and run.fidelity.model.applications
        )
        costly = candidate.points and run.fidelity.model.applications
        for done in range(1 + count // 2 * bool(half), count + 1):
            run(strength, done / count)
            if costly and done >= _EMERGED:
                trial = self._trial(run, strength)
                if trial.error > _FUTILE * best.error:
                    return trial
        trial = self._trial(run, strength)
        promising = count and (
            not candidate.family or trial.error < best.error * self._slack(candidate)
        )
        return self._search(run, trial, self._score(best)) if promising else trial

    def _as_points(self, trial: Trial, start: Array) -> tuple[Problem, Trial]:
        """Return the problem of finding points afresh from `start`, and the trial's fair error.

        Their residual shows the noise far better than the data did.
        """
        problem, image = self.problem._replace(start=start), trial.state.image
        before, strength = problem.fidelity, self._final(trial)
        if not problem.noise.told:
            fidelity, noise = resurveyed(before, problem.noise, image, self.held_out)
            context = problem.context._replace(response=fidelity.response(image), known=True)
            problem = problem._replace(fidelity=fidelity, noise=noise, context=context)
            strength = noise.sigma
        whiten = problem.fidelity.whiten if before.whiten is None else None
        error = description_error(image, trial.misfit, int(np.sum(before.weights > 0)), whiten)
        return problem, trial._replace(strength=strength, error=min(trial.error, error))

    def _points(self, candidate: Candidate, problem: Problem, trial: Trial) -> Choice:
        context, sigma = problem.context._replace(found=trial.state.image), trial.strength
        self.problem = problem._replace(context=context)
        errors = trial.error, min(self.least, trial.error), self._flat, trial.errors.size
        return Choice(
            [Member(candidate.name, 1.0, sigma)], problem.context.contrast, sigma, *errors
        )

    def choose(self) -> tuple[Choice, list[State] | None]:
        """Return the choice, and where each of its members stands.

        Points start afresh, since the gaps of the held-out data leave some misplaced for good.
        """
        others = [each for each in self.problem.candidates if each.selected is None]
        first = others.pop(next((k for k, each in enumerate(others) if not each.points), 0))
        if self.problem.fidelity.whiten is not None and self.problem.fidelity.model.direct:
            # How well a prior fills patches says nothing of how well it removes shared noise.
            others = [each for each in others if each.points]
        lead = self._led(first)
        if first.points:
            return self._points(first, *self._as_points(lead, self.problem.start)), None
        trials, given_up = {first.name: (first, lead)}, set()
        for candidate in others:
            best = min((trial for _, trial in trials.values()), key=lambda trial: trial.error)
            if candidate.points:
                if choice := self._tried_points(candidate, best, lead.strength):
                    return choice, None
                continue
            flat = any(c.convex and t.error <= _LEVEL * best.error for c, t in trials.values())
            tapers = candidate.family is not None and candidate.start is None
            if candidate.family in given_up or (tapers and flat):
                continue
            if candidate.after is not None:
                earlier = trials.get(candidate.after, (first, None))[1]
                if earlier is None or self._score(earlier) > self._leading() * self._score(lead):
                    continue
                best = earlier
            if candidate.suits and not candidate.suits(best.state.image):
                continue
            trial = self._follow(candidate, best, (best if candidate.after else lead).strength)
            if candidate.family and trial.error >= best.error * self._slack(candidate):
                given_up.add(candidate.family)
            # Tapers are much like frames, and edges like TV, so they must earn their place.
            limit = self._score(best) * (1.0 if tapers else _HOPELESS)
            if self._score(trial) < min(limit, self._score(lead) if candidate.after else limit):
                trials[candidate.name] = candidate, trial._replace(state=_stored(trial.state))
        return self._averaged(list(trials.values()), lead)

    def _tried_points(self, candidate: Candidate, best: Trial, strength: float) -> Choice | None:
        """Return the choice of points, if they do better than the `best` trial."""
        suits = candidate.suits is None or candidate.suits(best.state.image)
        # Where nothing else predicts the data, what seemed to be noise may be points.
        if not suits and best.error <= _BAFFLED * self._flat:
            return None
        problem, trial = self._as_points(self._follow(candidate, best, strength), best.state.image)
        better = trial.error < best.error and trial.misfit < self._flat
        if better and (suits or problem.noise.sigma < self.problem.noise.sigma):
            return self._points(candidate, problem, trial)
        return None

    def _averaged(
        self, kept: list[tuple[Candidate, Trial]], lead: Trial
    ) -> tuple[Choice, list[State]]:
        """Return the ensemble of the trials that were `kept`, and its members' states."""
        winner = min(kept, key=lambda pair: pair[1].error)
        # A prior that is polished ends better than validation saw it, unless a blur hides that.
        polished = 2.0 if self.problem.fidelity.model.gram is None else 1.0
        favour = [polished if c.polish else 1.0 for c, _ in kept]
        weights = stacking_weights(
            [trial.errors for _, trial in kept], favour, self._floor * (not winner[0].convex)
        )
        error = typical(averaged(weights, [trial.errors for _, trial in kept]))
        chosen = [(weight, *pair) for weight, pair in zip(weights, kept, strict=True) if weight]
        chosen.sort(key=lambda each: not each[1].convex)
        sigma = math.sqrt(lead.error * lead.misfit) if self.sigma is None else self.sigma
        members = [
            Member(c.name, weight, self._final(trial), trial.settling)
            for weight, c, trial in chosen
        ]
        detail, least = self.problem.context.contrast, min(self.least, error)
        choice = Choice(members, detail, sigma, error, least, self._flat, lead.errors.size)
        return choice, [trial.state for *_, trial in chosen]

    def _final(self, trial: Trial) -> float:
        """Return the strength for all the data: the noise, where prediction cannot see it."""
        hidden = self.sigma is not None and trial.strength < _RATIO * trial.error / _HIDDEN
        return min(trial.strength, self.sigma or 0.0) if hidden else trial.strength

    def _flat_error(self) -> float:
        start, used = self.problem.start, self.problem.fidelity.weights > 0
        means = np.broadcast_to(start.mean(tuple(range(1, start.ndim)), keepdims=True), start.shape)
        errors = self.problem.fidelity.errors(means.copy())[used]
        return norm(errors) / math.sqrt(errors.size)


def _overfits(trial: Trial, best: Trial, sigma: float) -> bool:
    """Tell whether predictions get worse while the residual is still far above the noise."""
    return trial.error > _HOPELESS * best.error and trial.misfit > UNFITTED * sigma


def _stored(state: State) -> State:
    """Return a state that takes less memory."""
    return state._replace(multiplier=np.asarray(state.multiplier, np.float32))
