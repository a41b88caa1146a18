"""Finding an image's noise, or taking the user's word for it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import smooth_fill
from pylops_dadcf._inverse.result import warn
from pylops_dadcf.noise import blanks, outliers
from pylops_dadcf.noise.estimation import fit_model
from pylops_dadcf.noise.likelihoods import check_counts, checked_likelihood
from pylops_dadcf.noise.model import Channel, Evidence, Level, NoiseModel, levels, white_model
from pylops_dadcf.noise.sample import sample_lines
from pylops_dadcf.priors.phase import without_ramp
from pylops_dadcf.restoration.forms import Form, Request, unlabelled

Sigma = float | Sequence[float] | Array | NoiseModel | None
#: Outliers are worth a warning where they hold this share of the finest detail.
_OUTLYING = 0.1
#: A map's values are cut to this multiple of their median, so that single precision holds them.
_WILDEST = 1e8


def checked_map(sigma: Any, dims: tuple[int, ...], name: str = "the image") -> Array:
    """Return a map of standard deviations that broadcasts to `dims`."""
    values = _checks.finite("sigma", _checks.numeric("sigma", sigma))
    if values.dtype.kind == "c":
        raise TypeError(f"sigma must be real, got dtype {values.dtype}")
    if values.ndim != len(dims) or any(
        n not in (1, m) for n, m in zip(values.shape, dims, strict=True)
    ):
        raise ValueError(
            f"sigma has shape {values.shape} but {name} has {dims}: a map needs as many axes, each "
            "of the same length or of length 1"
        )
    if (values < 0).any():
        raise ValueError(f"sigma must not be negative, got values down to {values.min():g}")
    return values.astype(_checks.float_type(values.dtype), copy=False)


def _mapped(sigma: Any, request: Request) -> NoiseModel:
    """Return the model of a map. Its sigma is the median, which no few wild values can move."""
    (channels, *space), parts = request.layout.shape(), request.form.parts
    maps = request.layout.split(checked_map(unlabelled(sigma, request.given), request.layout.dims))
    used: Any = (maps > 0) & request.valid()
    used = used.any(axis=tuple(np.flatnonzero(np.equal(maps.shape, 1))), keepdims=True)
    sigmas = [np.median(x[u]) if u.any() else x.max() for x, u in zip(maps, used, strict=True)]
    ratios = [np.minimum(x / (s or 1), _WILDEST) for x, s in zip(maps, sigmas, strict=True)]
    centres = tuple(map(np.arange, maps.shape[1:]))
    level = Level(tuple(space), centres, np.square(ratios, dtype="f4"))
    return white_model((np.resize(sigmas, channels * parts) / math.sqrt(parts)).tolist(), level)


def _given(sigma: Any, request: Request) -> NoiseModel:
    """Return the model that a `sigma` argument stands for."""
    (channels, *space), parts = request.layout.shape(), request.form.parts
    if isinstance(sigma, NoiseModel):
        if len(sigma.channels) != channels * parts:
            raise ValueError(
                f"sigma is a model of {len(sigma.channels)} channels but the image has "
                f"{channels * parts}"
            )
        other_axes = any(each.axes() not in (0, len(space)) for each in sigma.spectra)
        if other_axes or (sigma.offset_axis or 0) >= len(space):
            raise ValueError(
                f"sigma is a model for other than the image's {len(space)} spatial axes"
            )
        fits = sigma.level is None or sigma.level.shape == tuple(space)
        return sigma if fits else replace(sigma, level=None)
    if np.ndim(sigma) >= min(len(request.layout.dims), 2):
        return _mapped(sigma, request)
    if np.ndim(sigma) and np.shape(sigma) != (channels,):
        raise ValueError(
            f"sigma must be one number, one for each of {channels} channels, or a map with the "
            f"image's {len(request.layout.dims)} axes, got shape {np.shape(sigma)}"
        )
    levels = list(sigma) if np.ndim(sigma) else [sigma] * channels
    levels = [_checks.nonnegative("sigma", level) / math.sqrt(parts) for level in levels]
    return white_model(levels * parts)


def _outlying(values: Array, valid: Array, channel: Channel, level: Array) -> float:
    """Return the share of outliers, if they hold more energy than the noise to be removed."""
    if not channel.sigma:
        return 0.0
    valid = valid & ~blanks.no_data(values, valid, channel.sigma)
    units = smooth_fill(channel.deviations(values)[None], valid[None])[0]
    slope = channel.gain / channel.sigma
    # Bernstein's bound on the tail of counts is wider than a Gaussian's by a few photons.
    sigma = np.sqrt(level * np.maximum(1 + slope * units, 1)) + abs(slope) if slope else level**0.5
    energies = np.square(outliers.roughness(units), dtype=float)
    enough = max(units.size / 2, _OUTLYING * energies.sum())
    if energies[energies > (outliers.SPIKE * sigma) ** 2].sum() <= enough:  # A quick upper bound.
        return 0.0
    marks = outliers.impulses(units, sigma)
    marks |= outliers.erratic_traces(units, float(np.mean(sigma)))
    return float(marks.mean()) if energies[marks].sum() > enough else 0.0


def _estimated(form: Form, likelihood: str | None, sample: Array, valid: Array) -> NoiseModel:
    shape = form.layout.shape()[1:]
    check_counts("image", sample, likelihood)
    if likelihood == "robust":
        marks = [outliers.impulses(x, 0, outliers.STRAY, touching=True) for x in sample]
        valid = valid & ~np.array(marks) & ~np.array([*map(outliers.erratic_traces, sample)])
    if form.parts == 1:
        return fit_model(sample, valid, shape, likelihood)
    # Turning the phase mixes the two parts, so they share one model, with no gain.
    mixed = np.add(*np.split(without_ramp(sample), 2)) / math.sqrt(2)
    model = fit_model(mixed, np.logical_and(*np.split(valid, 2)), shape, "gaussian")
    channels = tuple(Channel(sigma) for sigma in 2 * model.sigma)
    evidence = model.evidence and Evidence(2 * model.evidence.variances, 2 * model.evidence.powers)
    return replace(model, channels=channels, spectra=2 * model.spectra, evidence=evidence)


def _examined(
    form: Form, likelihood: str | None, warns: bool, sample: Array, valid: Array, given: Any
) -> NoiseModel:
    """Return the `given` model, or else the sample's own, and perhaps warn of outliers."""
    model: NoiseModel = given or _estimated(form, likelihood, sample, valid)
    if not warns:
        return model
    maps = levels(model, sample_lines(form.layout.shape()[1:]))
    shares = map(_outlying, sample, valid, model.channels, maps)
    if share := next(filter(None, shares), 0):
        warn(
            f"{share:.2%} of the samples stand out from their neighbours, and are kept: pass "
            'likelihood="robust" if they are impulses or erratic traces, or '
            'likelihood="gaussian" if they are signal',
            UserWarning,
        )
    return model


def noise_of(request: Request, sigma: Any, likelihood: str | None, warns: bool = True) -> Any:
    """Return the model that `sigma` stands for, or the one that the image shows, delayed for Dask.

    If it `warns`, then of outliers that no likelihood accounts for.
    """
    has_sigma = not isinstance(sigma, NoiseModel | None)
    likelihood = checked_likelihood(likelihood, has_sigma, rician=True)
    check_counts("image", np.empty(0, request.dtype), likelihood)
    warns = warns and likelihood is None
    examined = partial(_examined, request.form, likelihood, warns)
    if sigma is None:
        return request.study(examined, sample_lines, None)
    model = _given(sigma, request)
    if request.scaled and max(model.sigma) >= 1:
        warn(
            f"sigma is {max(model.sigma):g} but integers are scaled to at most 1: for a sigma in "
            "counts, pass preserve_range=True",
            UserWarning,
        )
    # Looking for outliers is not worth a second read of a Dask array.
    return request.study(examined, sample_lines, model) if warns and not request.lazy else model


def estimate_noise(
    image: ArrayLike,
    *,
    likelihood: str | None = None,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    preserve_range: bool = False,
) -> NoiseModel:
    """Estimate a model of the noise in an image or a volume.

    The model gives the noise's variance as a function of the signal and of the position, and its
    spatial power spectrum.

    Parameters
    ----------
    image, likelihood, mask, channel_axis, preserve_range
        As for :func:`denoise`. A Dask array is read immediately, not lazily.

    Returns
    -------
    NoiseModel
        On the scale of the float image. Pass it as `sigma` to :func:`denoise` or :func:`deblur`.

    Notes
    -----
    A small neural network (see :doc:`/fitting`) reads a sample of at most 64 x 64 blocks, each of
    16 x 16 pixels. In a volume they come from a few slices. A picture with a side under 16 is
    assumed to have white noise. A fine texture that covers a whole clean picture looks just like
    noise, and can be mistaken for it.

    The estimate is then checked against the quietest parts of the picture. If it is louder than
    they allow, as on a barcode, or rises only where there is other detail, as in fur, it is
    replaced by the white noise of those parts. If each line has a constant offset, the noise is
    estimated without the offsets.

    Examples
    --------
    >>> image = np.outer(np.hanning(128), np.hanning(128))
    >>> model = estimate_noise(image + np.random.default_rng(0).normal(0, 0.1, image.shape))
    >>> round(model.sigma[0], 2), model.channels[0].gain
    (0.1, 0.0)
    """
    request = Request(image, mask, channel_axis, preserve_range)
    model = noise_of(request, None, likelihood, warns=False)
    return model if isinstance(model, NoiseModel) else model.compute()
