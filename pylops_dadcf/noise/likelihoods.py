"""How the variance follows the signal, and how the mean of noisy values strays from it."""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy import ndimage, special

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf.noise.model import Channel

#: The narrowest and the widest Gaussian, in pixels, that finds the brightness under photon noise.
#: Between them it is as wide as the simulator's, which gathers about fifteen photons.
_BRIGHTNESS = 0.7, 8.0
#: How far those Gaussians reach, in widths and in pixels.
_TRUNCATE = 3
REACH = _TRUNCATE * int(_BRIGHTNESS[1])
#: Counts are few where this share of them is zero.
_DARK = 0.1


def checked_likelihood(
    likelihood: Any, has_sigma: bool = False, rician: bool = False
) -> str | None:
    """Return a likelihood's name, or None."""
    if has_sigma and likelihood == "poisson":
        raise ValueError('with likelihood="poisson" the counts set the noise: leave sigma out')
    names = "gaussian", "poisson", "robust", *["rician"] * rician
    return None if likelihood is None else _checks.choice("likelihood", likelihood, names)


def check_counts(name: str, values: Array, likelihood: str | None) -> None:
    """Refuse values that cannot be counts or magnitudes, if the likelihood says that they are."""
    if likelihood in ("poisson", "rician") and (values.dtype.kind == "c" or (values < 0).any()):
        found = "complex values" if values.dtype.kind == "c" else f"values down to {values.min():g}"
        kind = "counts" if likelihood == "poisson" else "magnitudes"
        raise ValueError(
            f"{name} has {found}, but likelihood={likelihood!r} is for {kind}, which are never "
            "negative: leave likelihood out for data with an offset or read noise"
        )


def brightness(values: Array, channel: Channel) -> Array:
    """Return the signal, roughly, in the noise's deviations from its typical value."""
    width = np.clip(1.1 * abs(channel.gain) / channel.sigma, *_BRIGHTNESS) ** (2 / values.ndim)
    units = channel.deviations(values)
    return ndimage.gaussian_filter(
        units, min(width, _BRIGHTNESS[1]), truncate=_TRUNCATE, output=units
    )


def relative_variance(values: Array, channel: Channel) -> Array:
    """Return the variance at each of a channel's noisy values, over ``channel.sigma**2``."""
    variance = brightness(values, channel)
    variance *= channel.gain / channel.sigma
    variance += 1
    return np.maximum(variance, channel.least, out=variance)


@cache
def _rice() -> tuple[Array, Array, Array]:
    """Tabulate signals, and the mean and variance of their magnitudes, under noise of 1 a part."""
    signal = np.sinh(np.linspace(0, 6.5, 400))
    half = (signal / 2) ** 2
    mean = math.sqrt(math.pi / 2) * (
        (1 + 2 * half) * special.i0e(half) + 2 * half * special.i1e(half)
    )
    return signal, mean, 2 + signal**2 - mean**2


def rician_variance(mean: Array) -> Array:
    """Return the variance of magnitudes with a `mean`, both for noise of 1 in each part."""
    return np.interp(mean, *_rice()[1:])


def rayleigh_sigma(means: Array, sigma: float) -> float | None:
    """Return the noise that a dark ground shows, if the blocks' `means` have one for about `sigma`.

    The bias there is so steep in sigma that no estimate from variances is close enough.
    """
    sigmas = means / math.sqrt(math.pi / 2)
    for width in 0.2, 0.1:  # The mean of a block is good to a twentieth.
        ground = sigmas[np.abs(sigmas / sigma - 1) < width]
        if ground.size < 0.05 * sigmas.size:
            return None
        sigma = float(np.median(ground))
    return sigma if np.mean(sigmas < 0.85 * sigma) < 0.01 else None


def without_rician_bias(mean: Array) -> Array:
    """Return the signal whose magnitudes have a `mean`, both for noise of 1 in each part."""
    signal, means, _ = _rice()
    # The inverse is a square root at first, so it would turn what noise is left into a haze.
    shrunk = signal * np.minimum(2 * signal, 1) ** 2
    return (mean - np.interp(mean, means, means - shrunk, right=0)).clip(0).astype(mean.dtype)


def unclipped(values: Array, channel: Channel) -> Array:
    """Undo the shift of the mean that clipping causes near a channel's limits."""
    true = np.linspace(0, 4)
    mean = true * special.ndtr(true) + np.exp(-(true**2) / 2) / math.sqrt(2 * math.pi)
    for limit, side in zip(channel.limits, (1, -1), strict=True):
        if math.isfinite(limit):
            sigma = channel.sigma * math.sqrt(channel.relative(limit))
            inside = side * (values - limit) / sigma
            shift = np.interp(inside, np.r_[0, mean], np.r_[0, true - mean], right=0)
            values = values + (side * sigma * shift).astype(values.dtype)
    return values


def darkness(values: Array, sigma: float) -> float | None:
    """Return the value of no photon, if `values` with noise of `sigma` are a few counts from it.

    Their steps are then as large as the variance over the mean, as Poisson's law has it.
    """
    for side in (1, -1):
        photons = side * values - np.min(side * values)
        step = float(np.min(photons, where=photons > 0, initial=math.inf))
        if np.mean(photons == 0) > _DARK and 0.5 < step / sigma * photons.mean() / sigma < 2:
            return side * float(np.min(side * values))
    return None
