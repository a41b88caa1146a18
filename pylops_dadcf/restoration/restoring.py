"""One problem of `restore` on its way: posed, selected, run and diagnosed."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from pyproximal import ProxOperator

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.measurement import Measurement
from pylops_dadcf._inverse.result import PriorUsed
from pylops_dadcf._solvers import diagnostics, holdout
from pylops_dadcf._solvers.candidates import Method, Priors, flattened, plugged_in
from pylops_dadcf._solvers.final import FinalRun
from pylops_dadcf._solvers.gaps import SMOOTH, families_for_gaps
from pylops_dadcf._solvers.hypotheses import Noise
from pylops_dadcf._solvers.models import OrthonormalRows
from pylops_dadcf._solvers.normalised import Normalised
from pylops_dadcf._solvers.posing import pose
from pylops_dadcf._solvers.problem import Choice, Member, Problem
from pylops_dadcf._solvers.schedule import Fixed
from pylops_dadcf._solvers.selection import select
from pylops_dadcf.priors.tapered import BLOCKS
from pylops_dadcf.priors.user import Proximal, UserPrior
from pylops_dadcf.restoration.arguments import FAMILIES, products_per_call
from pylops_dadcf.restoration.denoiser import FrameDenoiser
from pylops_dadcf.restoration.options import Earlier, Task

#: The products that are set aside for the checks of the result.
_CHECKS = 4
#: The sides of the tapered blocks that stored results can name.
_STORED_BLOCKS = *BLOCKS.values(), 2 * BLOCKS[2]


class Outcome(NamedTuple):
    """What became of one problem."""

    misfit: Array
    sigma: float
    priors: list[PriorUsed]
    scales: tuple[float, float]
    noise: tuple[str, ...]
    fault: str | None


def _function(prior: Any) -> Callable[[Array, float], Any]:
    if isinstance(prior, FrameDenoiser):
        return lambda image, sigma: prior.prox(image.ravel(), (sigma / (prior.sigma or 1.0)) ** 2)
    return Proximal(prior) if isinstance(prior, ProxOperator) else prior


def _methods(task: Task, posed: Normalised, problem: Problem, priors: Priors) -> list[Method]:
    """Return the methods that the user asks for, or else all that suit the model."""
    model, data = problem.model, problem.data
    families = (
        families_for_gaps(priors, data.values, data.valid)
        if model.direct
        else priors.families(isinstance(model, OrthonormalRows))
    )
    methods: dict[str, Method] = {}
    for prior in task.priors:
        if isinstance(prior, str):
            family = (priors.families() | families)[prior]
            methods |= {each.name: each for each in family}
            continue
        name = getattr(prior, "__name__", type(prior).__name__)
        name += f" {len(methods) + 1}" * (name in [*methods, *FAMILIES])
        own = UserPrior(_function(prior), task.layout, priors.parts, posed.base, posed.unit)
        methods[name] = plugged_in(name, own)
    # A membrane removes no noise, and the held-out gaps cannot show that.
    return list(methods.values()) or flattened({k: v for k, v in families.items() if k in FAMILIES})


def _taken_over(like: Earlier, noises: Sequence[Noise], methods: Sequence[Method]) -> Choice:
    """Return an earlier result's choice, with its strengths scaled as the data's noise is."""
    if not like.priors:
        raise ValueError(
            "like has no priors to take over, since its data were flat: leave like out"
        )
    named = {each.name: each for each in methods}
    if missing := [each.name for each in like.priors if each.name not in named]:
        raise ValueError(
            f"like used the prior {missing[0]!r}, which this call lacks: pass the same prior, "
            "and an operator of the same kind"
        )
    noise = reduce(
        Noise.plus, (each for each in noises if {*each.guesses} <= {*(like.guesses or ())})
    )
    factor = (noise.sigma or 1.0) / like.scales[0]
    members = [
        Member(named[each.name], each.weight, each.strength * factor, like.scales[1])
        for each in like.priors
    ]
    return Choice(noise, members, min(noise.sigma, members[0].strength))


class Restoration:
    """One problem, with its noise model and its priors chosen, and ready to iterate."""

    def __init__(self, task: Task, tick: Callable[[], object]) -> None:
        self._task = task
        self.measurement = Measurement(task.Op, task.y, task.domain, task.check_adjoint)
        background = self._inside(task.background)
        self._posed = posed = Normalised(
            self.measurement, task.layout, task.grid, task.valid, background
        )
        each = products_per_call(task.Op, task.domain)
        model, data, noises = pose(posed, task.sigma, task.likelihood, task.budget / each)
        bounds = posed.offset_of(task.bounds[0]), posed.offset_of(task.bounds[1])
        problem = Problem(model, data, bounds if np.isfinite(task.bounds).any() else None, tick)
        left = (task.budget - self.products()) // each
        self._limit = math.inf if model.direct else model.products + left - _CHECKS
        choice = self._chosen(problem, noises)
        x0 = self._inside(None if posed.flat else task.x0)
        start = None if x0 is None else posed.offset_of(x0)
        self.run = FinalRun(problem, choice, start, task.niter, self._limit)
        self._choice = choice.afresh()

    def _chosen(self, problem: Problem, noises: Sequence[Noise]) -> Choice:
        task, posed = self._task, self._posed
        if posed.flat:
            constant = Method("", lambda _: Fixed(posed.start), 1)
            return Choice(Noise(0.0), [Member(constant, 1.0, 0.0, 1.0)], 0.0)
        background = None if posed.background is None else posed.background / posed.unit
        priors = Priors(task.settings, 1 + self.measurement.complex_image, background, math.inf)
        methods = _methods(task, posed, problem, priors)
        if task.like:
            return _taken_over(
                task.like, noises, [*map(priors.tapers, _STORED_BLOCKS), *SMOOTH, *methods]
            )
        return select(problem, noises, methods, holdout.held_out_of(problem, noises), self._limit)

    def products(self) -> int:
        """Return how often Op and its adjoint have been applied."""
        return self.measurement.applications + self.measurement.adjoints

    def _inside(self, image: Array | None) -> Array | None:
        if image is None:
            return None
        values = image + 0j if self.measurement.complex_image else image
        return self._task.layout.split(values).astype(self.measurement.dtype)

    def restart(self, image: Array) -> None:
        """Go on from an image in the user's layout and units."""
        inside = self._inside(image)
        assert inside is not None
        self.run.restart(self._posed.offset_of(inside))

    def image(self) -> Array:
        """Return the image in the user's layout and units."""
        whole = np.clip(self._posed.whole(self.run.image()), *self._task.bounds)
        return self._task.layout.join(whole, self.measurement.complex_image)

    def _faults(self, misfit: Array) -> list[str | None]:
        """Return what each check finds, with the most telling first."""
        choice, fidelity, image = self._choice, self.run.fidelity, self.run.image()
        residual = fidelity.residual(image)
        errors, spent = fidelity.whitened(residual), self.run.spent()
        faults = [
            diagnostics.imaginary(self.measurement, self._task.layout, misfit),
            diagnostics.out_of_bounds(fidelity, image, residual, choice.noise.sigma),
        ]
        if choice.noise.given and self.run.is_whole():  # Such a run spends its budget in vain.
            faults += [diagnostics.sigma_too_small(errors, fidelity.used, choice.sigma)]
        if spent:  # The residual is still mostly signal, and says nothing of the model.
            faults += [
                diagnostics.unfinished(
                    fidelity.misfit(residual), choice.noise.sigma, self.products()
                )
            ]
        if self.run.is_whole():
            faults += [diagnostics.structured(fidelity, errors, choice.sigma)]
        faults += [diagnostics.unpredicted(choice), diagnostics.ambiguous(choice)]
        if diagnostics.rippled(image, self._posed.gram):
            faults += [diagnostics.ripples("Op blurs more than the instrument did")]
        return faults

    def outcome(self, item: int | None) -> Outcome:
        """Compare the image with the data."""
        task, posed, choice = self._task, self._posed, self._choice
        whole = np.clip(posed.whole(self.run.image()), *task.bounds)
        misfit = self.measurement.misfit(posed.flattened(whole))
        misfit *= np.tile(task.valid, 1 + self.measurement.complex)
        unit, members = posed.noise_unit, [each for each in choice.members if each.method.name]
        return Outcome(
            misfit,
            task.sigma if isinstance(task.sigma, float) else choice.sigma * unit,
            [
                PriorUsed(each.method.name, each.weight, each.strength * unit, item)
                for each in members
            ],
            ((choice.noise.sigma or 1.0) * unit, choice.members[0].contrast),
            choice.noise.guesses,
            next(filter(None, self._faults(misfit)), None),
        )
