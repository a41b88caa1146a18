"""Checking the arguments of `restore`, and splitting them along a batch axis."""

import math
from typing import Any

import numpy as np
from pylops import Identity, LinearOperator, aslinearoperator

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.layout import Layout
from pylops_dadcf._inverse.measurement import check_data, check_image_shape
from pylops_dadcf._inverse.result import Result
from pylops_dadcf._solvers.batches import Batch
from pylops_dadcf._stored import RETIRED_PRIORS
from pylops_dadcf.noise.likelihoods import check_counts, checked_likelihood
from pylops_dadcf.operators._devices import refuse_device
from pylops_dadcf.priors.frames import Settings
from pylops_dadcf.restoration.estimating import checked_map
from pylops_dadcf.restoration.options import ON_CHANGE, PRIORS, Earlier, Options, Task

#: The default budget of products.
_BUDGET = 2200
#: That with `like`, which needs no search.
_BUDGET_IF_LIKE = 270
#: What each iteration that a user asks for adds to them.
_PER_ITERATION = 110
#: The most products in the probes of Op, one iteration and the checks of the result, beside those
#: that find the mean of each channel and the slope along each axis.
_OVERHEAD = 26


def _long(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(side for side in shape if side > 1)


def _image(name: str, value: Any, dims: tuple[int, ...], domain: str) -> Array | None:
    if value is None:
        return None
    image = _checks.finite(name, _checks.numeric(name, value))
    if image.size not in (1, math.prod(dims)) or _long(image.shape) not in (
        (),
        (image.size,),
        _long(dims),
    ):
        raise ValueError(f"{name} has shape {image.shape} but the image has {dims}")
    if image.dtype.kind == "c" and domain != "complex":
        raise TypeError(f"{name} is complex but the image is real: pass domain='complex'")
    return np.resize(image, dims)


def _bound(value: Any, default: float, dims: tuple[int, ...]) -> Array:
    if value is None:
        return np.array(default)
    bound = _checks.numeric("each of bounds", value)
    if bound.dtype.kind == "c" or np.isnan(bound).any():
        raise ValueError("bounds must be real, and not NaN")
    if bound.shape == (math.prod(dims),):
        bound = bound.reshape(dims)
    try:
        return np.broadcast_to(bound, dims if bound.ndim else ()).astype(float)
    except ValueError:
        raise ValueError(f"bounds has shape {bound.shape} but the image has {dims}") from None


def _bounds(
    bounds: Any, support: Any, background: Array | None, dims: tuple[int, ...], domain: str
) -> tuple[Array, Array] | None:
    """Return the least and the greatest image. Outside the support both are the background."""
    pair = (None, None) if bounds is None else bounds
    if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
        raise TypeError(f"bounds must be a pair (lower, upper) or None, got {bounds!r}")
    low, high = _bound(pair[0], -math.inf, dims), _bound(pair[1], math.inf, dims)
    if (low > high).any() or (low == high).all():
        raise ValueError(f"bounds must be (lower, upper) with lower below upper, got {bounds!r}")
    if support is None:
        return (low, high) if np.isfinite(low).any() or np.isfinite(high).any() else None
    inside = np.asarray(_image("support", support, dims, "real"), bool)
    if not inside.any():
        raise ValueError("support holds no pixel, so there is nothing to restore")
    if domain == "complex":
        low, high = np.array(complex(-math.inf, -math.inf)), np.array(complex(math.inf, math.inf))
    outside = 0.0 if background is None else background
    return np.where(inside, low, outside), np.where(inside, high, outside)


def _data(Op: LinearOperator, y: Any, mask: Any) -> tuple[Array, Array, tuple[int, ...]]:
    """Return y with zeros where it is invalid, where it is valid, and the shape of its grid."""
    refuse_device("y", y)
    values = check_data(Op, np.ma.getdata(y))
    invalid, grid = np.ma.getmaskarray(y), tuple(aslinearoperator(Op).dimsd)
    grid = grid if len(_long(grid)) > 1 or not values.ndim else values.shape
    if mask is not None:
        marks = _checks.finite("mask", _checks.numeric("mask", np.ma.filled(mask, 1))) != 0
        if marks.shape not in (values.shape, grid, (values.size,)):
            raise ValueError(f"mask has shape {marks.shape} but y has {values.shape}")
        invalid = invalid | marks.reshape(values.shape)
    if invalid.all():
        raise ValueError("the mask covers every measurement, so there is nothing to restore from")
    values = np.where(invalid, 0, values) if invalid.any() else values
    return (
        _checks.finite("y, outside the mask," if invalid.any() else "y", values),
        ~invalid.reshape(-1),
        grid,
    )


def _sigma(sigma: Any, y: Array, grid: tuple[int, ...]) -> float | Array | None:
    if sigma is None or not np.ndim(sigma):
        return None if sigma is None else _checks.nonnegative("sigma", sigma)
    shape = next((s for s in (y.shape, grid, (y.size,)) if len(s) == np.ndim(sigma)), y.shape)
    values = np.broadcast_to(checked_map(sigma, shape, "y"), shape).reshape(-1)
    return values if values.any() else 0.0


def _priors(prior: Any, background: Array | None) -> list[Any]:
    """Return the list of names, proximal operators and functions that `prior` stands for."""
    if prior is None:
        return []
    priors = list(prior) if isinstance(prior, list | tuple) else [prior]
    if not priors:
        raise ValueError("prior must list at least one prior, got none")
    for each in priors:
        if isinstance(each, str):
            _checks.choice("prior", each.removesuffix(ON_CHANGE), PRIORS)
            if each.endswith(ON_CHANGE) and background is None:
                raise ValueError(f"the prior {each!r} needs a background")
        elif isinstance(each, type) or not callable(each):
            raise TypeError(
                f"prior must be one of {', '.join(map(repr, PRIORS))}, a PyProximal operator, a "
                f"function (image, sigma), or a list of those, got {each!r}"
            )
    return priors


def _like(like: Any, dims: tuple[int, ...], items: int) -> list[Any]:
    if like is None:
        return [None] * items
    if not isinstance(like, Result) or not like.scales:
        raise TypeError(f"like must be a Result of this version's restore, got {like!r}")
    if like.x.shape != dims:
        raise ValueError(f"like is a result of shape {like.x.shape} but the image has {dims}")
    if len(like.scales) != items:
        raise ValueError(
            f"like has {len(like.scales)} problems but this call has {items}: pass the "
            f"same batch_axis"
        )
    return [_earlier(like, item) for item in range(items)]


def _earlier(like: Result, item: int) -> Earlier:
    white = like.scales[item][0]
    strengths = {
        RETIRED_PRIORS.get(each.name, each.name): each.strength / white if white else 0.0
        for each in like.priors
        if each.item in (None, item)
    }
    if not strengths:
        raise ValueError("like has no prior to take over, since its data were flat: leave like out")
    return Earlier(strengths, like.noise[item] if like.noise else ())


def _shape(Op: LinearOperator, options: Options) -> tuple[tuple[int, ...], int | None, Layout]:
    """Return the whole image's shape, its batch axis, and the layout of one problem."""
    if options.dims is None and len(Op.dims) < 2 and type(Op) is not Identity:
        raise ValueError(
            f"Op acts on flat vectors of {Op.shape[1]} values: pass dims=(rows, columns), or "
            f"dims={Op.shape[1]} for a signal"
        )
    shape = _checks.shape(Op.dims if options.dims is None else options.dims)
    check_image_shape(Op, shape, "dims")
    batch, channels = (
        None if axis is None else _checks.axis(name, axis, len(shape))
        for name, axis in [
            ("batch_axis", options.batch_axis),
            ("channel_axis", options.channel_axis),
        ]
    )
    if batch is not None and batch == channels:
        raise ValueError(f"batch_axis and channel_axis must differ, got {batch} for both")
    kept = [axis for axis in range(len(shape)) if axis != batch]
    channels = None if channels is None else kept.index(channels)
    return shape, batch, Layout.of(tuple(shape[axis] for axis in kept), channels)


def products_per_call(Op: LinearOperator, domain: str) -> int:
    """Return how often Op is applied to one image: a real one takes a complex image in parts."""
    return 1 + (domain == "complex" and np.dtype(Op.dtype).kind != "c")


def _budget(Op: LinearOperator, options: Options, layout: Layout, items: int | None) -> int:
    """Return the budget of one problem.

    The items of a batch share their products but need not keep in step, so each has half.
    """
    channels, *space = layout.shape(options.domain == "complex")
    calls, each = _OVERHEAD + channels + len(space), products_per_call(Op, options.domain)
    if options.budget is None:
        usual = _BUDGET_IF_LIKE if options.like else _BUDGET
        return each * max(usual + _PER_ITERATION * (options.niter or 0), 2 * calls)
    budget = _checks.integer("budget", options.budget)
    probes, share = (0, 1) if items is None else (1 + (items - 1).bit_length(), 2)
    if budget < (least := probes + share * each * calls):
        raise ValueError(
            f"budget must be at least {least} for this problem, got {budget}: probing Op, one "
            "iteration and the checks of the result may take that many products"
        )
    return (budget - probes) // share


def _item(whole: Task, batch: Batch, axis: int, item: int, like: Earlier | None) -> Task:
    rows = batch.rows[item]
    if not whole.valid[rows].any():
        raise ValueError(f"the mask covers every measurement of item {item} along batch_axis")
    background, x0 = (
        None if x is None else x.take(item, axis) for x in (whole.background, whole.x0)
    )
    bounds = whole.bounds and tuple(x.take(item, axis) if x.ndim else x for x in whole.bounds)
    return whole._replace(
        bounds=bounds,
        Op=batch.operator(item),
        y=whole.y[rows],
        grid=batch.grid(item, whole.grid),
        valid=whole.valid[rows],
        sigma=whole.sigma[rows] if isinstance(whole.sigma, np.ndarray) else whole.sigma,
        background=background,
        x0=x0,
        like=like,
        settings=whole.settings.alone(),
    )


def tasks(Op: Any, y: Any, options: Options) -> tuple[Task, list[Task], Batch | None]:
    """Return the whole problem, the separate ones that it holds, and what runs those as a batch."""
    domain = _checks.choice("domain", options.domain, ("real", "complex"))
    if domain == "complex" and options.bounds is not None:
        raise ValueError("complex values have no order: leave bounds out with domain='complex'")
    y, valid, grid = _data(Op, y, options.mask)
    Op, likelihood = aslinearoperator(Op), checked_likelihood(options.likelihood)
    if likelihood is None and isinstance(options.like, Result):
        likelihood = options.like.likelihood
        if likelihood == "poisson" and options.sigma is not None:
            likelihood = None  # Counts have no sigma, so the one that is given overrides them.
    check_counts("y", y, likelihood)
    if likelihood == "poisson" and options.sigma is not None:
        raise ValueError('with likelihood="poisson" the counts set the noise: leave sigma out')
    shape, axis, layout = _shape(Op, options)
    items = None if axis is None else shape[axis]
    likes = _like(options.like, shape, items or 1)
    background = _image("background", options.background, shape, domain)
    whole = Task(
        Op,
        y.reshape(-1),
        grid,
        valid,
        layout,
        _sigma(options.sigma, y, grid),
        likelihood,
        domain,
        _bounds(options.bounds, options.support, background, shape, domain),
        _priors(options.prior, background),
        background,
        _image("x0", options.x0, shape, domain),
        likes[0],
        Settings.of(options.frame, options.workers),
        None if options.niter is None else _checks.integer("niter", options.niter, 1),
        _budget(Op, options, layout, items),
        options.check_adjoint,
    )
    if axis is None:
        return whole, [whole], None
    batch = Batch(Op, shape, axis, _checks.float_type(Op.dtype))
    return whole, [_item(whole, batch, axis, *each) for each in enumerate(likes)], batch
