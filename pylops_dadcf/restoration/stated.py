"""The candidates of `restore`: what a user has stated, or else all that suit the problem."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pyproximal import ProxOperator

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import smooth_fill
from pylops_dadcf._inverse.layout import CHANNELS
from pylops_dadcf._solvers import gaps, guesses, spikes
from pylops_dadcf._solvers.candidates import Method, Methods
from pylops_dadcf._solvers.guesses import Guess
from pylops_dadcf._solvers.likelihoods import (
    Gaussian,
    Poisson,
    Robust,
    counts_deviation,
    smoothed_counts,
)
from pylops_dadcf._solvers.models import Pixels
from pylops_dadcf._solvers.normalised import Normalised
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.whitening import is_coloured
from pylops_dadcf.noise.estimation import measure
from pylops_dadcf.priors import Prior, Stateless
from pylops_dadcf.priors.tapered import BLOCKS
from pylops_dadcf.priors.user import Proximal, UserPrior
from pylops_dadcf.restoration.denoiser import FrameDenoiser
from pylops_dadcf.restoration.options import ON_CHANGE, PRIORS, Task

#: No noise counts as less than this share of the greatest. Data without any would make the
#: least-squares step singular.
_LEAST_SIGMA_SHARE = 1e-4
#: A channel with under this share of the noisiest one's noise counts as empty.
_EMPTY_CHANNEL = 1e-4
#: The frames' sigmas where Op samples an orthogonal transform. It sees all that it sees equally
#: well, so the denoiser need only remove aliasing.
_SAMPLING_SIGMAS = 1.0, 0.2


class Noise(NamedTuple):
    """The likelihood that is stated, or else white Gaussian noise, and what may be added to it."""

    likelihood: Gaussian
    guesses: dict[str, Guess]
    #: The data that may be outliers.
    suspects: Array
    #: The most white noise that the data have room for.
    white: float


def _stated_likelihood(task: Task, units: Normalised, problem: Problem) -> Gaussian:
    """Return the likelihood. Its sigma is infinite if none is given."""
    if task.likelihood == "poisson":
        counts = units.placed(task.y) / units.data_unit
        deviation = counts_deviation(smoothed_counts(counts, problem.valid))
        return Poisson(math.inf, deviation=deviation, offset=counts - problem.data)
    kind = Robust if task.likelihood == "robust" else Gaussian
    if task.sigma is None:
        return kind(math.inf)
    if isinstance(task.sigma, float):
        return kind(task.sigma / units.noise_unit, known=True)
    sigmas = units.placed(task.sigma) / units.noise_unit
    sigmas = np.maximum(sigmas, _LEAST_SIGMA_SHARE * sigmas.max())
    typical = math.exp(np.log(sigmas).mean(where=problem.valid))
    return kind(typical, known=True, deviation=np.where(problem.valid, sigmas / typical, 1))


def noise_of(task: Task, units: Normalised, problem: Problem) -> Noise:
    """Return the noise models. A stated likelihood is the only one."""
    likelihood = _stated_likelihood(task, units, problem)
    suspects = spikes.suspects(problem, task.likelihood)
    white = guesses.white_level(problem, replace(likelihood, outliers=suspects))
    open_to: dict[str, Guess] = {}
    if task.likelihood == "robust":
        likelihood = replace(likelihood, outliers=suspects)
    if task.likelihood is None:
        open_to["spiky"] = guesses.spiky
    if task.sigma is not None:
        return Noise(likelihood, open_to, suspects, white)
    if task.likelihood is None:
        open_to["uneven"] = guesses.uneven
    sound = problem.valid & ~suspects
    if sound.mean() > 1 - guesses.MANY_GAPS:
        filled = smooth_fill(problem.data / likelihood.deviation, sound)
        found = measure(filled[:CHANNELS], likelihood=task.likelihood and "gaussian")
        sigmas = [each for each in found.sigma if each > _EMPTY_CHANNEL * max(found.sigma)] or [0.0]
        sigma = math.prod(sigmas) ** (1 / len(sigmas))
        white = min(white, sigma)
        if task.likelihood is None and found.spectra and is_coloured(found.spectra[0]):
            open_to["coloured"] = partial(guesses.coloured, problem, found.spectra[0], sigma)
    return Noise(replace(likelihood, sigma=white), open_to, suspects, white)


def _users_prior(prior: Any, task: Task, units: Normalised, parts: int) -> Prior:
    """Return a proximal operator or a function ``(image, sigma)`` as a prior."""
    inner: Prior
    if isinstance(prior, FrameDenoiser):
        level = prior.sigma or 1.0
        inner = Stateless(lambda image, sigma: prior.prox(image.ravel(), (sigma / level) ** 2))
    elif isinstance(prior, ProxOperator):
        size, dtype = math.prod(task.layout.dims), units.data.dtype
        dtype = np.result_type(dtype, np.complex64) if parts > 1 else dtype
        inner = Proximal.calibrated(prior, units.unit / 3, size, dtype)
    else:
        inner = Stateless(prior)
    return UserPrior(inner, task.layout, parts, units.base, units.unit)


def _own_methods(
    methods: Methods, problem: Problem, axes: int
) -> tuple[list[Method], list[Method]]:
    """Return the package's methods that compete by default, and those that must be named."""
    block = BLOCKS.get(axes)
    named = []
    if block:
        named = [methods.tapers(block), methods.wide_tapers(block)]
    if not isinstance(problem.model, Pixels):
        return methods.usual(), named
    usual = gaps.for_gaps(methods, problem.valid)
    if dips := gaps.along_dips(methods, problem.data, problem.valid):
        return [dips], [*named, *usual]
    return usual, named


def methods_of(task: Task, units: Normalised, problem: Problem) -> list[Method]:
    """Return the methods that the user or `like` names, or else all that suit the problem."""
    parts = 2 if units.measurement.complex_image else 1
    on_change = Methods(task.settings, parts)
    if not isinstance(problem.model, Pixels):
        on_change = on_change._replace(refining=math.inf)
    if units.measurement.tight:
        on_change = on_change._replace(frames_sigmas=_SAMPLING_SIGMAS)
    if units.background is not None:
        on_change = on_change._replace(blind=True)
    axes = len(units.shape) - 1
    usual, named = _own_methods(on_change, problem, axes)
    if units.background is not None:
        on_sum = on_change._replace(background=units.background / units.unit)
        changes = [
            each._replace(name=each.name + ON_CHANGE) for each in usual if each.name != "sparse"
        ]
        usual, named = _own_methods(on_sum, problem, axes)
        # A run goes on from the best before it, and would keep what a network has drawn.
        usual = sorted(changes + usual, key=lambda each: not each.name.startswith("tv"))
    own = {each.name: each for each in (*named, *usual)}
    listed: dict[str, Method] = {}
    for prior in task.priors:
        if not isinstance(prior, str):
            name = getattr(prior, "__name__", type(prior).__name__)
            if name in listed or name in PRIORS:
                name += f" {len(listed) + 1}"
            listed[name] = on_change.plugged_in(name, _users_prior(prior, task, units, parts))
        elif prior in own:
            listed |= {name: own[name] for name in (prior + ON_CHANGE, prior) if name in own}
        else:
            raise ValueError(
                f"the prior {prior!r} does not suit this problem: take one of {', '.join(own)}"
            )
    if not task.like:
        return list(listed.values()) or usual
    available = listed or own
    if earlier := [available[name] for name in task.like.strengths if name in available]:
        return earlier
    if len(task.priors) == 1:
        return list(listed.values())[:1]
    raise ValueError(
        f"like used the prior {next(iter(task.like.strengths))!r}, which this call lacks: pass the "
        "same prior, and an operator of the same kind"
    )
