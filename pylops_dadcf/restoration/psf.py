"""A user's blur kernel, as it comes: checked, freed of an offset, cropped and judged."""

import math
from typing import Any

import numpy as np
from scipy import signal

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.result import warn

#: A kernel's rim is a camera's offset if it varies by under this share of the peak's height, ...
_MAX_RIM_SPREAD = 0.01
#: ... and its level accounts for this share of the sum. A kernel that is merely cut short slopes.
_MIN_OFFSET_SHARE = 0.05
#: A value under this share of the peak counts as zero.
_NEGLIGIBLE = 1e-9
_AXES = {1: "one axis", 2: "two axes", 3: "three axes"}


def _without_offset(kernel: Array) -> Array:
    """Take away the flat ground that a camera adds to a measured kernel."""
    rim = np.ones(kernel.shape, bool)
    rim[tuple(slice(2, -2) if side > 6 else slice(None) for side in kernel.shape)] = False
    if not rim.any() or kernel.sum() <= 0:
        return kernel
    ground, spread = float(np.median(kernel[rim])), float(kernel[rim].std())
    outer = kernel[tuple(slice(None, None, max(side - 1, 1)) for side in kernel.shape)].mean()
    flat = (
        spread < _MAX_RIM_SPREAD * (kernel.max() - ground)
        and abs(outer - ground) <= 2 * spread < ground / 2
    )
    if not flat or ground * kernel.size < _MIN_OFFSET_SHARE * kernel.sum():
        return kernel
    warn(
        f"psf lies on a flat ground of {ground:.3g}, which holds "
        f"{ground * kernel.size / kernel.sum():.0%} "
        "of its sum. That was taken for a camera's offset, and removed",
        UserWarning,
    )
    return np.where(kernel - ground > 3 * spread, kernel - ground, 0)


def checked_psf(psf: Any, space: tuple[int, ...]) -> Array:
    """Return a kernel of sum 1, with the image's spatial axes."""
    kernel = _checks.finite("psf", _checks.numeric("psf", psf))
    if kernel.ndim != len(space) or kernel.size == 0 or kernel.dtype.kind == "c":
        raise ValueError(
            f"psf must be real and have {_AXES.get(len(space), f'{len(space)} axes')}, "
            f"like the image, got {kernel.dtype} of shape {kernel.shape}"
        )
    if not abs(kernel.sum(dtype=float)) > 1e-3 * np.abs(kernel, dtype=float).sum():
        raise ValueError(
            "psf sums to about zero, so it is not a blur; use restore with a convolution operator"
        )
    kernel = _without_offset(kernel.astype(float))
    # No pixel of the image can reach another from further off than its size.
    reaches = [max(size - 1, 16) for size in space]
    kept = kernel[
        tuple(
            slice(max(n // 2 - r, 0), n // 2 + r + 1)
            for n, r in zip(kernel.shape, reaches, strict=True)
        )
    ]
    if all(np.less(kept.shape, kernel.shape)) and np.abs(kept).sum() < np.abs(kernel).sum() / 2:
        raise ValueError(f"psf has shape {kernel.shape}, far larger than the image's {space}")
    # A rim that holds nothing would only enlarge the problem.
    places = np.argwhere(np.abs(kept) > _NEGLIGIBLE * np.abs(kept).max())
    rims = np.minimum(places, np.array(kept.shape) - 1 - places).min(axis=0)
    kept = kept[*map(slice, rims, kept.shape - rims)]
    kernel = kept / kept.sum()
    if shift := off_centre(kernel):
        warn(
            f"psf is not centred, and shifts the picture by {shift:.1f} pixels: its middle belongs "
            f"at index {tuple(side // 2 for side in np.shape(psf))}"
        )
    return kernel


def lopsided(psf: Array) -> bool:
    """Tell whether turning a kernel by half a turn does more than shift it."""
    return signal.fftconvolve(psf, psf).max() < 0.95 * (psf**2).sum()


def off_centre(psf: Array) -> float:
    """Return how far a kernel shifts the picture, if that looks like a slip, or else 0.

    No data can show a shift. A lopsided kernel may well have its mean somewhat off its middle.
    """
    weights = np.abs(psf).ravel()
    places = np.indices(psf.shape).reshape(psf.ndim, -1).T - np.array(psf.shape) // 2
    mean = np.average(places, 0, weights)
    radius = math.sqrt(np.average(((places - mean) ** 2).sum(axis=1), 0, weights))
    shift = float(np.abs(mean).max())
    # A box of even side cannot be centred, but a smooth kernel can be sampled so that it is.
    least = 0.75 if np.ptp(psf[psf != 0]) < 1e-6 * psf.max() else 0.4
    return shift if shift > (max(1.5, radius) if lopsided(psf) else least) else 0.0
