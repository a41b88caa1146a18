"""Checking the arguments of `restore`, and splitting them along a batch axis."""

import copy
import math
from types import SimpleNamespace
from typing import Any, NamedTuple, Self

import numpy as np
from pylops import Identity, LinearOperator, aslinearoperator

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.bounds import checked_bounds
from pylops_dadcf._inverse.layout import Layout, long_sides, spread
from pylops_dadcf._inverse.measurement import check_data, check_image_shape
from pylops_dadcf._inverse.result import Result
from pylops_dadcf._stored import prior_name
from pylops_dadcf.noise.likelihoods import check_counts, checked_likelihood
from pylops_dadcf.priors.frames import Settings
from pylops_dadcf.restoration.batches import Batch
from pylops_dadcf.restoration.estimating import checked_map

#: The priors that users may name.
PRIORS = "frames", "network", "tv", "sparse", "smooth", "tapers", "wide tapers"
#: What follows such a name for the prior on the change since the background.
ON_CHANGE = " of the change"
#: The default budget of products.
_BUDGET = 3000
#: That with `like`, which needs no search.
_BUDGET_IF_LIKE = 270
#: What each iteration that a user asks for adds to them.
_PER_ITERATION = 110
#: The most products in the probes of Op, one iteration and the checks of the result, beside those
#: that find the mean of each channel and the slope along each axis.
_OVERHEAD = 26
#: A datum is invalid if its sigma is this many times the 99th percentile of a map.
_WORTHLESS = 1e3


class Earlier(NamedTuple):
    """What an earlier result has chosen for one problem."""

    prior: str
    strength: float
    guesses: tuple[str, ...]
    #: Its noise, and the most white noise that its data had room for.
    sigma: float
    bound: float


def masked(y: Any, mask: Any, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return data of a `shape`, with zeros where they are invalid, and where they are valid."""
    values, valid = np.ma.getdata(y).reshape(shape), ~np.ma.getmaskarray(y).reshape(shape)
    if mask is not None:
        valid = valid & (spread("mask", np.ma.filled(mask, 1), shape, "y") == 0)
    if not valid.any():
        raise ValueError("the mask covers every measurement, so there is nothing to restore from")
    name = "y" if valid.all() else "y, outside the mask,"
    return _checks.finite(name, np.where(valid, _checks.numeric("y", values), 0)), valid


def _priors(prior: Any, background: Array | None) -> list[Any]:
    """Return the list of names, proximal operators and functions that `prior` stands for."""
    priors = list(prior) if isinstance(prior, list | tuple) else [prior]
    for each in priors or [prior]:
        if isinstance(each, str):
            _checks.choice("prior", each.removesuffix(ON_CHANGE), PRIORS)
            if each.endswith(ON_CHANGE) and background is None:
                raise ValueError(f"the prior {each!r} needs a background")
        elif isinstance(each, type) or not callable(each):
            raise TypeError(
                f"prior must be one of {', '.join(map(repr, PRIORS))}, a PyProximal operator, a "
                f"function (image, sigma), or a list of at least one of those, got {each!r}"
            )
    return priors


def _strengths(strength: Any) -> list[float]:
    if not np.size(strength):
        raise TypeError(f"strength must be a number or a list of at least one, got {strength!r}")
    return sorted({_checks.nonnegative("strength", each) for each in np.ravel(strength)})


def _earlier(like: Any, dims: tuple[int, ...], items: int, stated: bool) -> list[Earlier]:
    if not isinstance(like, Result) or not like.scales:
        raise TypeError(f"like must be a Result of restore, got {like!r}")
    if like.x.shape != dims:
        raise ValueError(f"like is a result of shape {like.x.shape} but the image has {dims}")
    best = {each.item or 0: each for each in reversed(like.priors)}
    if len(best) != items:
        raise ValueError(
            f"like has priors for {len(best)} problems but this call has {items}: pass the same "
            "batch_axis, or leave like out"
        )
    names = [prior_name(like, best[k].name, stated) for k in range(items)]
    guesses, sigmas = like.noise or [()] * items, like.sigmas or [0.0] * items
    return [
        Earlier(names[k], best[k].strength, guesses[k], sigmas[k], like.scales[k][0])
        for k in range(items)
    ]


class Arguments:
    """The checked arguments of one problem. Images are in the user's layout, and data are flat."""

    def __init__(self, given: SimpleNamespace) -> None:
        y = check_data(given.Op, np.ma.getdata(given.y))
        self.Op: LinearOperator = aslinearoperator(given.Op)
        self.domain = _checks.choice("domain", given.domain, ("real", "complex"))
        #: How often Op is applied to one image: a real one takes a complex image in parts.
        self.calls = 1
        if self.domain == "complex" and np.dtype(self.Op.dtype).kind != "c":
            self.calls = 2
        self.settings = Settings.of(given.frame, given.workers)
        self.check_adjoint = given.check_adjoint
        self.niter = None if given.niter is None else _checks.integer("niter", given.niter, 1)
        self._check_shape(given)
        self.likes = (
            []
            if given.like is None
            else _earlier(given.like, self.dims, self.items, given.prior is not None)
        )
        self.grid = (
            tuple(self.Op.dimsd) if len(long_sides(self.Op.dimsd)) > 1 or not y.ndim else y.shape
        )
        self.y, self.valid = (each.ravel() for each in masked(given.y, given.mask, self.grid))
        self._check_noise(given)
        self.background, self.x0 = (self._image(x, vars(given)[x]) for x in ("background", "x0"))
        self.bounds = self._bounds(given.bounds, self._image("support", given.support))
        #: Names, proximal operators and functions; none if all the package's compete.
        self.priors = [] if given.prior is None else _priors(given.prior, self.background)
        self.strengths = [] if given.strength is None else _strengths(given.strength)
        self.budget = self._budget(given.budget)

    def _check_shape(self, given: SimpleNamespace) -> None:
        """Find the whole image's shape, its batch axis, and the layout of one problem."""
        if given.dims is None and len(self.Op.dims) < 2 and type(self.Op) is not Identity:
            raise ValueError(
                f"Op acts on flat vectors of {self.Op.shape[1]} values: pass dims=(rows, columns), "
                f"or dims={self.Op.shape[1]} for a signal"
            )
        self.dims = dims = _checks.shape(self.Op.dims if given.dims is None else given.dims)
        check_image_shape(self.Op, dims, "dims")
        batch, channels = (
            None if vars(given)[name] is None else _checks.axis(name, vars(given)[name], len(dims))
            for name in ("batch_axis", "channel_axis")
        )
        if batch is not None and batch == channels:
            raise ValueError(f"batch_axis and channel_axis must differ, got {batch} for both")
        kept = [axis for axis in range(len(dims)) if axis != batch]
        channels = None if channels is None else kept.index(channels)
        self.layout = Layout.of(tuple(dims[axis] for axis in kept), channels)
        self.batch_axis, self.items = batch, 1 if batch is None else dims[batch]

    def _check_noise(self, given: SimpleNamespace) -> None:
        """Find the likelihood, the offset and sigma. What is not given, `like` hands on."""
        self.known = given.sigma is not None
        self.likelihood = checked_likelihood(given.likelihood, self.known)
        if given.like and not (self.known and given.like.likelihood == "poisson"):
            self.likelihood = self.likelihood or given.like.likelihood
        check_counts("y", self.y, self.likelihood)
        offset = spread("offset", 0 if given.offset is None else given.offset, self.grid, "y")
        if offset.dtype.kind == "c" and self.y.dtype.kind != "c":
            raise TypeError("offset is complex but y is real")
        self.offset = offset.astype(_checks.result_type(self.y.dtype)).ravel()
        #: A number, or one for each datum. Unless it is `known`, only its shape counts.
        self.sigma = given.sigma if self.known else given.like and given.like.sigma_map
        if np.ndim(self.sigma):
            self.sigma = checked_map(
                spread("sigma", self.sigma, self.grid, "y"), self.grid
            ).flatten()
            self.valid &= self.sigma <= _WORTHLESS * np.quantile(self.sigma[self.valid], 0.99)
        if self.known and not (np.ndim(self.sigma) and self.sigma.any()):
            self.sigma = _checks.nonnegative("sigma", np.max(self.sigma))

    def _image(self, name: str, value: Any) -> Array | None:
        if np.iscomplexobj(value) and self.domain != "complex":
            raise TypeError(f"{name} is complex but the image is real: pass domain='complex'")
        return None if value is None else spread(name, value, self.dims)

    def _bounds(self, bounds: Any, support: Array | None) -> tuple[Any, ...]:
        """Return any least and greatest image. Outside the support both are the background."""
        ends = checked_bounds(bounds, self.dims, real=self.domain == "real")
        if support is None:
            return tuple(map(np.asarray, ends)) if any(np.isfinite(x).any() for x in ends) else ()
        if not support.any():
            raise ValueError("support holds no pixel, so there is nothing to restore")
        if self.domain == "complex":  # Each part is bounded.
            ends = complex(-math.inf, -math.inf), complex(math.inf, math.inf)
        outside = 0.0 if self.background is None else self.background
        return tuple(np.where(support, end, outside) for end in ends)

    def _budget(self, budget: Any) -> int:
        """Return the most products of Op and its adjoint, for one problem.

        The items of a batch share their products but need not keep in step, so each has half.
        """
        channels, *space = self.layout.shape(self.domain == "complex")
        overhead = _OVERHEAD + channels + len(space)
        if budget is None:
            usual = _BUDGET_IF_LIKE if self.likes else _BUDGET
            return self.calls * max(usual + _PER_ITERATION * (self.niter or 0), 2 * overhead)
        probes, share = 0, 1
        if self.batch_axis is not None:
            probes, share = 1 + (self.items - 1).bit_length(), 2
        if _checks.integer("budget", budget) < (least := probes + share * self.calls * overhead):
            raise ValueError(
                f"budget must be at least {least} for this problem, got {budget}: probing Op, one "
                "iteration and the checks of the result may take that many products"
            )
        return (budget - probes) // share

    def item(self, batch: Batch, number: int) -> Self:
        """Return the arguments for one problem of a batch."""
        part, rows = copy.copy(self), batch.rows[number]
        part.Op, part.grid = batch.operator(number), batch.grid(number, self.grid)
        part.y, part.offset, part.valid, part.sigma = (
            x[rows] if np.ndim(x) else x for x in (self.y, self.offset, self.valid, self.sigma)
        )
        if not part.valid.any():
            raise ValueError(f"the mask covers every measurement of item {number} along batch_axis")
        images: tuple[Any, ...] = self.background, self.x0, *self.bounds
        part.background, part.x0, *ends = (
            x.take(number, batch.axis) if np.ndim(x) else x for x in images
        )
        part.bounds, part.likes = tuple(ends), self.likes[number : number + 1]
        part.settings = self.settings.alone()
        return part
