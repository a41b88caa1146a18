"""What a user says of one inverse problem, checked and turned into the solver's terms."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pylops import LinearOperator
from pyproximal import ProxOperator

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.layout import Layout
from pylops_dadcf._inverse.measurement import Measurement
from pylops_dadcf._inverse.result import PriorUsed
from pylops_dadcf._inverse.vectors import typical
from pylops_dadcf._solvers import diagnostics, message_passing, solving
from pylops_dadcf._solvers.candidates import Candidate, built_in, default_candidates, user_candidate
from pylops_dadcf._solvers.fidelity import UNFITTED
from pylops_dadcf._solvers.normalised import Normalised
from pylops_dadcf._solvers.posing import with_operator
from pylops_dadcf._solvers.problem import Choice, Member, Problem
from pylops_dadcf._solvers.runs import Context
from pylops_dadcf._solvers.weighting import Noise
from pylops_dadcf.priors.frames import Settings
from pylops_dadcf.priors.user import Proximal, UserPrior
from pylops_dadcf.restoration.denoiser import FrameDenoiser

_NAMES = "frames", "tv", "sparse"
_SUSPECT = "Op and dims do not describe them"


def checked_priors(prior: Any) -> list[Any] | None:
    """Return the list of names, proximal operators and functions that `prior` stands for."""
    if prior is None:
        return None
    priors = list(prior) if isinstance(prior, list | tuple) else [prior]
    if not priors:
        raise ValueError("prior must list at least one prior, got none")
    for each in priors:
        if isinstance(each, str):
            _checks.choice("prior", each, _NAMES)
        elif isinstance(each, type) or not callable(each):
            raise TypeError(
                f"prior must be one of {', '.join(map(repr, _NAMES))}, a PyProximal operator, a "
                f"function (image, sigma), or a list of those, got {each!r}"
            )
    return priors


def _function(prior: Any) -> Callable[[Array, float], Any]:
    if isinstance(prior, FrameDenoiser):
        return lambda image, sigma: prior.prox(image.ravel(), (sigma / (prior.sigma or 1.0)) ** 2)
    return Proximal(prior) if isinstance(prior, ProxOperator) else prior


class Knowledge(NamedTuple):
    """The checked arguments of one problem. Images are in the user's layout; data are flat."""

    Op: LinearOperator
    y: Array
    grid: tuple[int, ...]
    valid: Array
    layout: Layout
    #: One number, or one for each datum.
    sigma: float | Array | None
    likelihood: str | None
    domain: str
    bounds: tuple[float, float]
    priors: list[Any] | None
    background: Array | None
    x0: Array | None
    #: An earlier result's priors, and its scales of noise and of contrast.
    like: tuple[Sequence[PriorUsed], tuple[float, float]] | None
    settings: Settings
    niter: int | None
    check_adjoint: bool


class Restoration:
    """One problem on its way: posed, with its priors chosen, and ready to iterate."""

    def __init__(self, known: Knowledge, tick: Callable[[], object]) -> None:
        self._known, self._short, self._done = known, False, 0
        self.measurement = Measurement(known.Op, known.y, known.domain, known.check_adjoint)
        self._posed = posed = Normalised(
            self.measurement, known.layout, known.grid, known.valid, self._inside(known.background)
        )
        self._problem: Problem | None = None
        self._image: Callable[[], Array] = lambda: posed.start
        self.choice, self._scale = Choice([], 1.0, 0.0), 1.0
        self._steps: Iterator[None] = iter([None] * (known.niter or 1))
        if posed.flat:
            return
        bounds = None
        if np.isfinite(known.bounds).any():
            bounds = posed.offset_of(known.bounds[0]), posed.offset_of(known.bounds[1])
        context = Context(1.0, bounds, tick)
        problem = with_operator(
            posed, self._noise(), self._candidates(), context, known.priors is None
        )
        if (x0 := self._inside(known.x0)) is not None:
            own = [
                each._replace(start=None) if each.iterations else each
                for each in problem.candidates
            ]
            problem = problem._replace(start=posed.offset_of(x0), candidates=own)
        self._problem, self._image = problem, lambda: problem.start
        # Whatever the data show of their noise scales as they do, even where it is mostly signal.
        self._scale = problem.noise.sigma if 0 < problem.noise.sigma < math.inf else 1.0
        # Orthonormal rows stay so if some are left out.
        gaps = self.measurement.rank > 0.99 * posed.data.size
        even = (
            problem.fidelity.whiten is None
            and np.isin(problem.fidelity.weights, [1 - gaps, 1]).all()
        )
        plain = known.priors is None and x0 is None and known.likelihood in (None, "gaussian")
        if (
            plain
            and even
            and not problem.fidelity.model.direct
            and message_passing.scrambles(posed)
        ):
            self._steps = self._messages(problem)
        elif known.like is None:
            self._problem, self.choice, states = solving.choose(problem)
            self._steps = self._iterations(
                solving.iterate(self._problem, self.choice, states, known.niter)
            )
        else:
            self.choice = self._taken_over(problem, *known.like)
            self._steps = self._iterations(solving.iterate(problem, self.choice, None, known.niter))

    def _inside(self, image: Array | None) -> Array | None:
        if image is None:
            return None
        values = image + 0j if self.measurement.complex_image else image
        return self._known.layout.split(values).astype(self.measurement.dtype)

    def _noise(self) -> Noise:
        known, posed = self._known, self._posed
        spiky = known.likelihood is None and known.sigma is None
        noise = Noise(posed.valid, known.likelihood, spiky=spiky)
        if known.likelihood == "poisson":
            return noise._replace(counts=posed.gridded(self.measurement.data) / posed.data_unit)
        if known.sigma is None:
            return noise
        if not np.ndim(known.sigma):
            sigma, even = float(known.sigma) / posed.noise_unit, np.ones((), posed.data.dtype)
            return noise._replace(sigma=sigma, told=True, variance=even)
        sigmas = (
            posed.gridded(np.tile(known.sigma, 1 + self.measurement.complex)) / posed.noise_unit
        )
        # Data without noise would make the least-squares step singular.
        sigmas = np.maximum(sigmas, 1e-2 * np.median(sigmas[posed.valid]) or 1e-2 * sigmas.max())
        sigma = math.exp(np.log(sigmas).mean(where=posed.valid))
        return noise._replace(
            sigma=sigma, told=True, variance=((sigmas / sigma) ** 2).astype(posed.data.dtype)
        )

    def _candidates(self) -> list[Candidate]:
        known, posed, parts = self._known, self._posed, 1 + self.measurement.complex_image
        arguments = known.settings, posed.shape[1:], parts

        def own(each: Candidate) -> Candidate:
            return (
                each
                if posed.background is None
                else each.on_background(posed.background / posed.unit)
            )

        if known.priors is None:
            return [own(each) for each in default_candidates(*arguments)]
        candidates: dict[str, Candidate] = {}
        for prior in known.priors:
            if isinstance(prior, str):
                candidates |= {each.name: own(each) for each in built_in(*arguments)[prior]}
                continue
            name = getattr(prior, "__name__", type(prior).__name__)
            name += f" {len(candidates) + 1}" * (name in candidates or name in _NAMES)
            make = partial(UserPrior, _function(prior), known.layout, parts, posed.base, posed.unit)
            candidates[name] = user_candidate(name, make)
        return list(candidates.values())

    def _taken_over(
        self, problem: Problem, priors: Sequence[PriorUsed], scales: tuple[float, float]
    ) -> Choice:
        if not priors:
            raise ValueError(
                "like has no priors to take over, since its data were flat: leave like out"
            )
        names = [each.name for each in problem.candidates]
        if missing := [each.name for each in priors if each.name not in names]:
            raise ValueError(
                f"like used the prior {missing[0]!r}, which this call lacks: pass the same prior, "
                "and an operator of the same kind"
            )
        factor = self._scale / scales[0]
        members = [Member(each.name, each.weight, each.strength * factor) for each in priors]
        return Choice(members, scales[1], min(problem.noise.sigma, members[0].strength))

    def _messages(self, problem: Problem) -> Iterator[None]:
        rank, niter = self.measurement.rank, self._known.niter
        for image, choice in message_passing.pass_messages(problem, rank, niter):
            self._image, self.choice = partial(np.asarray, image), choice
            yield

    def _iterations(self, iterates: Iterator[solving.Iterate]) -> Iterator[None]:
        for each in iterates:
            self._image, self._problem, self._short = each
            yield

    def advance(self) -> bool:
        """Do an iteration, and tell whether there was one to do."""
        self._done += (stepped := next(self._steps, False) is None)
        return stepped

    def offset(self) -> Array:
        """Return the image in the solver's units."""
        return self._image()

    def image(self) -> Array:
        """Return the image in the user's layout and units."""
        whole = self._posed.whole(self._image())
        whole = whole if self.measurement.complex_image else np.clip(whole, *self._known.bounds)
        return self._known.layout.join(whole, self.measurement.complex_image)

    def _unfinished(self, problem: Problem, errors: Array) -> str | None:
        """Return the fault of a run that stopped too soon, or that has amplified the noise."""
        count, used = self.measurement.applications, problem.fidelity.weights > 0
        unfitted = typical(errors[used]) > UNFITTED * problem.noise.sigma > 0
        if self._short or (unfitted and count >= solving.BUDGET):
            return diagnostics.cut_short(count)
        pointed = any(each.name == "sparse" for each in self.choice.members)
        if not pointed and diagnostics.rippled(self.offset(), problem.fidelity.model.gram):
            return diagnostics.ripples("Op blurs more than the instrument did")
        return None

    def outcome(self, item: int | None) -> "Outcome":
        """Compare the image with the data."""
        known, posed, problem, choice = self._known, self._posed, self._problem, self.choice
        inside = self._inside(self.image())
        assert inside is not None
        misfit = self.measurement.misfit(posed.flattened(inside))
        misfit *= np.tile(known.valid, 1 + self.measurement.complex)
        fault = diagnostics.imaginary(self.measurement, known.layout, misfit)
        if problem is not None and not fault:
            fidelity = problem.fidelity
            errors = fidelity.errors(self.offset())
            fault = diagnostics.belied(choice) if problem.noise.told else None
            # Without a search, the first iterations' residual is still mostly signal.
            if known.like is None or self._done >= problem.candidates[0].iterations // 2:
                lenient = fidelity.whiten is not None or problem.context.bounds is not None
                fault = fault or diagnostics.structured(
                    errors, fidelity.weights > 0, choice, lenient
                )
            if fault and self.measurement.applications >= solving.BUDGET:
                fault += diagnostics.UNFINISHED
            fault = fault or diagnostics.unpredicted(choice, _SUSPECT)
            fault = fault or self._unfinished(problem, errors)
        unit = posed.noise_unit
        priors = [
            PriorUsed(name, weight, strength * unit, item)
            for name, weight, strength, _ in choice.members
        ]
        told = known.sigma is not None and not np.ndim(known.sigma)
        sigma = float(known.sigma) if told else choice.sigma * unit  # type: ignore[arg-type]
        return Outcome(misfit, sigma, priors, (self._scale * unit, choice.contrast), fault)


class Outcome(NamedTuple):
    """What became of one problem."""

    misfit: Array
    sigma: float
    priors: list[PriorUsed]
    scales: tuple[float, float]
    fault: str | None
