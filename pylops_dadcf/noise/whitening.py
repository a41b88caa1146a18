"""Making noise even over the signal and the channels, and undoing that without bias."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from pylops_dadcf._checks import Array
from pylops_dadcf.bases import dct_matrix
from pylops_dadcf.noise.model import Channel


def rotation(sigmas: Sequence[float], parts: int = 1) -> Array:
    """Return the orthogonal matrix from channels of unit noise to luminance and opponent colours.

    For equal noise that is the DCT. Real and imaginary `parts` stay apart.
    """
    weights = min(sigmas) / np.array(sigmas[: len(sigmas) // parts])
    q, r = np.linalg.qr((dct_matrix(len(weights)) * weights).T)
    return np.kron(np.eye(parts), (q * np.where(r.diagonal() < 0, -1, 1)).T)


def rotated(matrix: Array, channels: Array) -> Array:
    """Apply a matrix across channels."""
    if np.array_equal(matrix, np.eye(len(matrix))):
        return channels
    return np.einsum("ij,j...->i...", matrix.astype(channels.dtype), channels)


def _curve(channel: Channel) -> tuple[float, float, float]:
    """Return the relative variance's slope per sigma, and its shifted values at 0 and least."""
    slope = channel.gain / channel.sigma
    shift = 3 / 8 * slope**2  # Anscombe's, which evens out counts of a few photons.
    return slope, 1 + shift, channel.least + shift


def stabilise(values: Array, channel: Channel) -> Array:
    """Return a channel with noise of variance 1: a square root, which goes on as a line."""
    u = (values - channel.signal) / channel.sigma
    if not channel.gain:
        return u
    slope, middle, least = _curve(channel)
    variance = middle + slope * u
    root = np.sqrt(np.maximum(variance, least))
    return (root + variance / root - 2 * math.sqrt(middle)) / slope


def _unclipped(values: Array, limit: float, side: int, channel: Channel) -> Array:
    """Undo the shift of the mean that clipping causes near a limit: `side` is 1 for the lower."""
    sigma = channel.sigma * math.sqrt(channel.relative(limit))
    true = np.linspace(0, 4, 81)
    mean = true * special.ndtr(true) + np.exp(-(true**2) / 2) / math.sqrt(2 * math.pi)
    inside = side * (values - limit) / sigma
    shift = np.interp(inside, np.r_[0, mean], np.r_[0, true - mean], right=0)
    return values + (side * sigma * shift).astype(values.dtype)


def unstabilise(clean: Array, channel: Channel) -> Array:
    """Return the signal whose noisy values, stabilised, have the mean `clean`."""
    u = clean
    if channel.gain:
        slope, middle, least = _curve(channel)
        total = slope * clean + 2 * math.sqrt(middle)
        root = np.maximum(total / 2, math.sqrt(least))
        u = (root * (total - root) - middle) / slope
        # A root's mean is below the mean's root. This is Makitalo and Foi's closed form of the gap.
        r = abs(slope) / (2 * root)
        gap = 0.25 + r * (math.sqrt(1.5) / 4 - r * (11 / 8 - r * 5 / 8 * math.sqrt(1.5)))
        u += slope * gap * np.clip((total / 2 - math.sqrt(least)) / abs(slope) * 2 + 0.5, 0, 1)
    values = channel.signal + channel.sigma * u
    for limit, side in zip(channel.limits, (1, -1), strict=True):
        if math.isfinite(limit):
            values = _unclipped(values, limit, side, channel)
    return values
