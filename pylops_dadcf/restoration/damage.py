"""Finding pixels that hold no measurement of the scene, though nobody marked them."""

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array

#: A run of this many equal pixels may be a blank.
_RUN = 16
#: Edges stay sharp along an axis on which a kernel has this much of its weight in one place.
_SHARP = 0.7
#: Under a kernel whose peak stands out this much, stars cannot be told from hot pixels.
_POINTED = 10


def _live_range(channel: Array, valid: Array) -> tuple[float, float]:
    """Return the range that most pixels keep to, leaving out those that repeat their neighbour."""
    step = 1 + channel.size // (1 << 16) // 2 * 2
    flat, seen = channel.reshape(-1), valid.reshape(-1)
    these, following = flat[:-1:step], flat[1::step]
    live = these[(these != following) & seen[:-1:step] & seen[1::step]].astype(float)
    if live.size < 16:
        return -np.inf, np.inf
    quartiles = np.quantile(live, [0.25, 0.75], method="nearest")
    near = live[np.abs(live - quartiles.mean()) <= 100 * np.ptp(quartiles)]
    low, high = np.quantile(near, [0.005, 0.995], method="nearest")
    return float(low), float(high)


def wild(channel: Array, valid: Array, sigma: float) -> Array:
    """Tell which values, such as -9999 or -3.4e38, lie so far out that they would swamp others."""
    low, high = _live_range(channel, valid)
    reach = 100 * (high - low) + 1e4 * sigma
    return (channel < np.float64(low - reach)) | (channel > np.float64(high + reach))


def _blank(channel: Array, valid: Array, psf: Array) -> Array:
    """Tell which constant areas end in a jump, which a blurred scene cannot."""
    constant = np.zeros(channel.shape, bool)
    for axis in range(channel.ndim):
        same = np.diff(channel, axis=axis, prepend=np.nan) == 0
        middle = ndimage.minimum_filter1d(same & valid, _RUN - 1, axis, mode="constant")
        constant |= ndimage.maximum_filter1d(middle, _RUN, axis, mode="constant", origin=-1)
    labels, count = ndimage.label(constant & valid)
    first, second = np.zeros((2, count + 1))
    for axis in range(channel.ndim if count else 0):
        profile = np.moveaxis(psf, axis, 0).reshape(psf.shape[axis], -1).sum(axis=1)
        if profile.max() >= _SHARP:
            continue
        for way in (1, -1):
            x, label, seen = (np.moveaxis(a, axis, 0)[::way] for a in (channel, labels, valid))
            edge = (label[:-2] > 0) & (label[1:-1] == 0) & seen[1:-1] & seen[2:]
            owner, outside = label[:-2][edge], x[1:-1][edge]
            first += np.bincount(owner, np.abs(outside - x[:-2][edge]), count + 1)
            second += np.bincount(owner, np.abs(x[2:][edge] - outside), count + 1)
    return (first > 3 * second)[labels]


def _stand_out(padded: Array, places: tuple[Array, ...]) -> tuple[Array, Array]:
    """Return how far pixels lie outside the range of their six middle neighbours, and its width."""
    *lead, rows, columns = places
    steps = [(r, c) for r in range(3) for c in range(3) if (r, c) != (1, 1)]
    ring = np.sort([padded[(*lead, rows + r, columns + c)] for r, c in steps], axis=0)
    own, low, high = padded[(*lead, rows + 1, columns + 1)], ring[1], ring[-2]
    return np.abs(own - own.clip(low, high)), high - low


def _hot(channel: Array, sigma: float, psf: Array) -> Array:
    """Tell which pixels stand out more sharply than a point of light could."""
    border = [(0, 0)] * (channel.ndim - 2) + [(1, 1)] * 2
    peak = tuple(np.array([k]) for k in np.unravel_index(psf.argmax(), psf.shape))
    (height,), (spread,) = _stand_out(np.pad(psf, border), peak)
    sharpest = max(1.5, 2 * height / (spread + 0.02 * psf.max()))
    hot = np.zeros(channel.shape, bool)
    if sharpest < _POINTED:
        smooth = ndimage.uniform_filter(channel, 3, axes=(-2, -1))
        least = 5 * sigma + 0.05 * channel.std()  # With no noise, any faint peak would stand out.
        places = np.nonzero(np.abs(channel - smooth) > least)
        height, spread = _stand_out(np.pad(channel, border, "reflect"), places)
        hot[places] = height > least + sharpest * spread
    return hot


def _saturated(channel: Array, valid: Array, sigma: float, psf: Array) -> Array:
    """Tell which pixels are clipped at the top, or lie in the glow of a lamp far brighter."""
    values = channel[valid]
    top = values.max(initial=-np.inf)
    below = values[values < top]
    clipped = (channel == top) & valid
    if not sigma or not below.size or clipped.sum() < 4 * np.count_nonzero(below == below.max()):
        return np.zeros_like(valid)
    lamps = np.zeros_like(valid)
    for axis in range(channel.ndim):
        # No scene within the sensor's range could give a steeper slope than this.
        steepest = (
            (top - below.min()) * np.abs(np.diff(psf, axis=axis, prepend=0, append=0)).sum() / 2
        )
        lowest = ndimage.minimum_filter1d(np.where(valid, channel, top), 3, axis)
        lamps |= clipped & (top - lowest > steepest + 5 * sigma)
    if lamps.any():
        bright = np.nonzero(psf > 1e-3 * psf.max())
        clipped |= ndimage.maximum_filter(
            lamps, [1 + 2 * int(0.3 * np.ptp(k) + 0.5) for k in bright]
        )
    return clipped


def unblurred(channel: Array, valid: Array, sigma: float, psf: Array) -> Array:
    """Tell which valid pixels no scene under the blur `psf` explains."""
    sound = valid & ~wild(channel, valid, sigma)
    channel = np.where(sound, channel, np.median(channel[sound][::7]) if sound.any() else 0)
    sound &= ~_blank(channel, sound, psf)
    sound &= ~_hot(channel, sigma, psf)
    return valid & (~sound | _saturated(channel, sound, sigma, psf))
