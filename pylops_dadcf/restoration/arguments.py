"""Checking the arguments of `restore`, and splitting them along a batch axis."""

import math
from typing import Any

import numpy as np
from pylops import LinearOperator, aslinearoperator

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.bounds import checked_bounds
from pylops_dadcf._inverse.layout import Layout
from pylops_dadcf._inverse.measurement import check_data, check_image_shape
from pylops_dadcf._inverse.result import Result
from pylops_dadcf._solvers.batches import Batch
from pylops_dadcf.noise.likelihoods import check_counts, checked_likelihood
from pylops_dadcf.priors.frames import Settings
from pylops_dadcf.restoration.estimating import checked_map
from pylops_dadcf.restoration.knowledge import Knowledge, checked_priors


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


def _data(Op: LinearOperator, y: Any, mask: Any) -> tuple[Array, Array, tuple[int, ...]]:
    """Return y with zeros where it is invalid, where it is valid, and the shape of its grid."""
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
    return [([p for p in like.priors if p.item in (None, k)], like.scales[k]) for k in range(items)]


def problems(
    Op: Any,
    y: Any,
    *,
    sigma: Any,
    likelihood: Any,
    mask: Any,
    bounds: Any,
    prior: Any,
    x0: Any,
    batch_axis: Any,
    like: Any,
    domain: Any,
    background: Any,
    dims: Any,
    channel_axis: Any,
    frame: Any,
    niter: Any,
    workers: Any,
    check_adjoint: bool,
) -> tuple[list[Knowledge], Batch | None, int]:
    """Return the one problem or those of a batch, what runs the batch, and its axis."""
    domain = _checks.choice("domain", domain, ("real", "complex"))
    if domain == "complex" and bounds is not None:
        raise ValueError("complex values have no order: leave bounds out with domain='complex'")
    y, valid, grid = _data(Op, y, mask)
    Op, likelihood = aslinearoperator(Op), checked_likelihood(likelihood)
    check_counts("y", y, likelihood)
    if likelihood == "poisson" and sigma is not None:
        raise ValueError('with likelihood="poisson" the counts set the noise: leave sigma out')
    if dims is None and len(Op.dims) < 2:
        raise ValueError(
            f"Op acts on flat vectors of {Op.shape[1]} values: pass dims=(rows, columns), or "
            f"dims={Op.shape[1]} for a signal"
        )
    shape = _checks.shape(Op.dims if dims is None else dims)
    check_image_shape(Op, shape, "dims")
    axis = None if batch_axis is None else _checks.axis("batch_axis", batch_axis, len(shape))
    if axis is not None and channel_axis is not None:
        channel_axis = _checks.axis("channel_axis", channel_axis, len(shape))
        if channel_axis == axis:
            raise ValueError(f"batch_axis and channel_axis must differ, got {axis} for both")
        channel_axis -= channel_axis > axis
    likes = _like(like, shape, 1 if axis is None else shape[axis])
    whole = Knowledge(
        Op,
        y.reshape(-1),
        grid,
        valid,
        Layout.of(tuple(n for k, n in enumerate(shape) if k != axis), channel_axis, signals=True),
        _sigma(sigma, y, grid),
        likelihood,
        domain,
        checked_bounds(bounds),
        checked_priors(prior),
        _image("background", background, shape, domain),
        _image("x0", x0, shape, domain),
        likes[0],
        Settings.of(frame, workers),
        None if niter is None else _checks.integer("niter", niter, 1),
        check_adjoint,
    )
    if axis is None:
        return [whole], None, 0
    batch = Batch(Op, shape, axis, _checks.float_type(Op.dtype))
    if empty := [item for item, rows in enumerate(batch.rows) if not valid[rows].any()]:
        raise ValueError(f"the mask covers every measurement of item {empty[0]} along batch_axis")
    items = [
        whole._replace(
            Op=batch.operator(item),
            y=whole.y[rows],
            grid=batch.grid(item, grid),
            valid=valid[rows],
            sigma=whole.sigma[rows] if isinstance(whole.sigma, np.ndarray) else whole.sigma,
            background=None if whole.background is None else whole.background.take(item, axis),
            x0=None if whole.x0 is None else whole.x0.take(item, axis),
            like=likes[item],
            settings=whole.settings.alone(),
        )
        for item, rows in enumerate(batch.rows)
    ]
    return items, batch, axis
