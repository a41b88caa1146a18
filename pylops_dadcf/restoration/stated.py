"""What the user of `restore` has stated, as a likelihood and as solvers."""

import math
from typing import Any

import numpy as np
from pyproximal import ProxOperator

from pylops_dadcf._solvers.likelihoods import LIKELIHOODS, Gaussian, Poisson, floored
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.runs import Solver
from pylops_dadcf.priors import Prior, Stateless
from pylops_dadcf.priors.regularizer import WEIGHT_FACTOR, WEIGHT_POWER, FrameRegularizer
from pylops_dadcf.priors.tapered import BLOCKS
from pylops_dadcf.priors.user import Proximal, UserPrior
from pylops_dadcf.restoration import gaps
from pylops_dadcf.restoration.arguments import ON_CHANGE, PRIORS, Arguments
from pylops_dadcf.restoration.candidates import Solvers
from pylops_dadcf.restoration.denoiser import FrameDenoiser
from pylops_dadcf.restoration.normalised import Normalised

#: The frames' sigmas where Op samples an orthogonal transform. It sees all that it sees equally
#: well, so the denoiser need only remove aliasing.
_SAMPLING_SIGMAS = 1.0, 0.16


def likelihood_of(given: Arguments, units: Normalised, problem: Problem) -> Gaussian:
    """Return the stated likelihood. Its sigma is infinite if none is given."""
    kind = LIKELIHOODS[given.likelihood]
    if kind is Poisson:
        return Poisson.of(units.placed(given.y) / units.data_unit, problem.data, problem.valid)
    if not np.ndim(given.sigma):
        return kind(given.sigma / units.noise_unit if given.known else math.inf, given.known)
    sigmas = floored(units.placed(given.sigma) / units.noise_unit, problem.valid)
    typical = math.exp(np.log(sigmas).mean(where=problem.valid))
    deviation = np.where(problem.valid, sigmas / typical, 1)
    return kind(typical if given.known else math.inf, given.known, deviation)


def _users_prior(prior: Any, given: Arguments, units: Normalised, parts: int) -> Prior:
    """Return a proximal operator or a function ``(image, sigma)`` as a prior."""
    inner: Prior
    if isinstance(prior, FrameDenoiser):
        level = prior.sigma or 1.0
        inner = Stateless(lambda image, sigma: prior.prox(image.ravel(), (sigma / level) ** 2))
    elif isinstance(prior, FrameRegularizer) and prior.sigma:  # Probing its slow prox is needless.
        step = WEIGHT_FACTOR * prior.data_range / prior.sigma
        inner = Proximal(prior, prior.data_range, step, WEIGHT_POWER)
    elif isinstance(prior, ProxOperator):
        size, dtype = math.prod(given.layout.dims), units.data.dtype
        dtype = np.result_type(dtype, np.complex64) if parts > 1 else dtype
        inner = Proximal.calibrated(prior, units.unit / 3, size, dtype)
    else:
        inner = Stateless(prior)
    return UserPrior(inner, given.layout, parts, units.base, units.unit)


def _own(solvers: Solvers, problem: Problem, axes: int) -> tuple[list[Solver], list[Solver]]:
    """Return the package's solvers that compete by default, and those that must be named."""
    named = []
    if block := BLOCKS.get(axes):
        named = [solvers.tapers(block), solvers.tapers(2 * block, name="wide tapers")]
    if not problem.model.keeps_pixels:
        # The multiplier would need several iterations to settle after a change of network.
        return solvers._replace(refining=math.inf).usual(), named
    usual = gaps.for_gaps(solvers, problem.valid)
    if dips := gaps.along_dips(solvers, problem.data, problem.valid):
        return [dips], [*named, *usual]
    return usual, named


def solvers_of(given: Arguments, units: Normalised, problem: Problem) -> list[Solver]:
    """Return the solvers for the priors that the user or `like` names, or else all that suit."""
    parts = 2 if units.measurement.complex_image else 1
    axes = len(units.shape) - 1
    solvers = Solvers(given.settings, parts, blind=units.background is not None)
    if units.measurement.tight:
        solvers = solvers._replace(frames_sigmas=_SAMPLING_SIGMAS)
    usual, named = _own(solvers, problem, axes)
    if units.background is not None:
        changes = [x._replace(prior=x.prior + ON_CHANGE) for x in usual if x.prior != "sparse"]
        usual, named = _own(solvers._replace(background=units.base / units.unit), problem, axes)
        # A run goes on from the best before it, and would keep what a network has drawn.
        usual = sorted(changes + usual, key=lambda each: not each.prior.startswith("tv"))
    own = {each.prior: each for each in (*named, *usual)}
    listed: dict[str, Solver] = {}
    for prior in given.priors:
        if not isinstance(prior, str):
            name = getattr(prior, "__name__", type(prior).__name__)
            if name in listed or name in PRIORS:
                name += f" {len(listed) + 1}"
            listed[name] = solvers.plugged_in(name, _users_prior(prior, given, units, parts))
        elif prior in own:
            listed |= {name: own[name] for name in (prior + ON_CHANGE, prior) if name in own}
        else:
            raise ValueError(
                f"the prior {prior!r} does not suit this problem: take one of {', '.join(own)}"
            )
    for like in given.likes:
        if like.prior in (listed or own):
            return [(listed or own)[like.prior]]
        if len(given.priors) != 1:
            raise ValueError(
                f"like used the prior {like.prior!r}, which this call lacks: pass the same "
                "prior, and an operator of the same kind"
            )
    return list(listed.values()) or usual
