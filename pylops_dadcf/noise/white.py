"""Measuring white noise without the network.

Blocks with the least low-frequency detail have the least detail of any kind, so their high
frequencies are noise. The two bands hold independent noise, so choosing by one does not bias the
other.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from pylops_dadcf._checks import Array

#: The side of a block, by the number of axes.
_SIDES = {1: 16, 2: 8, 3: 4}
_SIDE_FOR_MORE_AXES = 3
#: The most samples in all the blocks.
_SAMPLES = 640**2
#: The share of the blocks that count as homogeneous.
_HOMOGENEOUS = 0.04
#: The fewest blocks that count so.
_FEWEST = 32
#: The fewest frequencies in a band.
_BAND = 200
#: The most bands along an axis.
_BANDS = 8
#: The factor by which the emptiest of many bands falls short by chance.
_SCATTER = 1.15


def _blocks(channel: Array) -> Array:
    axes, starts = channel.ndim, []
    usual = _SIDES.get(axes, _SIDE_FOR_MORE_AXES)
    sides = [min(usual, length) for length in channel.shape]
    for length, side in zip(channel.shape, sides, strict=True):
        count = min(round(_SAMPLES ** (1 / axes) / usual), (length - side) // min(axes, 2) + 1)
        starts.append(np.linspace(0, length - side, count).astype(int))
    return sliding_window_view(channel, sides)[np.ix_(*starts)].reshape(-1, *sides)


def filled(blocks: Array, valid: Array, within: tuple[int, ...]) -> tuple[Array, Array]:
    """Put each block's mean in place of its invalid samples. Return them, and the valid shares."""
    shares = valid.mean(axis=within, keepdims=True)
    means = np.where(valid, blocks, 0).mean(axis=within, keepdims=True) / np.where(
        shares, shares, 1
    )
    return np.where(valid, blocks, means), shares.squeeze(within)


def bands(blocks: Array, edge: float = 0.5, slopes: bool = True) -> Array:
    """Return each block's power under and over a share of its top frequency, as (band, block).

    The low band leaves out the mean, and without `slopes` the first frequency along each axis too.
    """
    frequency = np.indices(blocks.shape[1:]).sum(axis=0).ravel()
    spectra = fft.dctn(blocks, axes=range(1, blocks.ndim), norm="ortho").reshape(len(blocks), -1)
    high = frequency > edge * frequency.max()
    low = (frequency > (0 if slopes else 1)) & ~high
    return np.array([np.square(spectra[:, k]).sum(axis=1) / max(k.sum(), 1) for k in (low, high)])


def quietest(powers: Array) -> Array:
    """Return the mean of `bands` over the blocks with the least power in the low band."""
    order = np.argsort(powers[0], kind="stable")
    return powers[:, order[: max(_FEWEST, round(_HOMOGENEOUS * len(order)))]].mean(axis=1)


def white_noise(channel: Array, valid: Array | None = None, counts: bool = False) -> float:
    """Return the standard deviation of the white noise in one channel.

    For `counts`, whose variance is proportional to their mean, it is that at a mean of 1.
    """
    blocks, within = _blocks(channel).astype(float), tuple(range(1, channel.ndim + 1))
    masks = np.ones(blocks.shape, bool) if valid is None else _blocks(valid)
    blocks, shares = filled(blocks, masks, within)
    means, sizes = blocks.mean(axis=within), np.ptp(blocks, axis=within)
    # Flat blocks are blank or clipped, and the fullest of the rest say most.
    usable = sizes > np.finfo(float).eps * masks[0].size * np.abs(means)
    if not usable.any():
        return 0.0
    usable &= shares >= np.median(shares[usable])
    unit, expected = float(np.median(sizes[usable])), shares * means if counts else shares
    powers = bands((blocks[usable] / unit).clip(-1e100, 1e100))
    floor = quietest(powers / expected[usable])[1]
    return unit * float(np.sqrt(floor)) if quietest(powers)[1] > 1e-24 else 0.0


def spectral_floor(channel: Array) -> float:
    """Return the most white noise that the emptiest band of a channel's spectrum has room for."""
    energies = np.square(fft.dctn(channel, norm="ortho"), dtype=float)
    parts = max(min(round((channel.size / _BAND) ** (1 / channel.ndim)), _BANDS), 1)
    for axis, length in enumerate(channel.shape):
        starts = np.unique(np.arange(parts) * length // parts)
        counts = np.diff(starts, append=length).reshape(-1, *[1] * (channel.ndim - 1 - axis))
        energies = np.add.reduceat(energies, starts, axis) / counts
    return _SCATTER * float(np.sqrt(energies.min()))


def noise_among_gaps(image: Array, known: Array) -> float:
    """Return the white noise of an image (channel, *space) that may lack most of its pixels.

    The known pixels of each line are closed up, along the axis that leaves the longest lines. That
    keeps white noise white, and only roughens the signal a little.
    """
    counts = [known.sum(axis=axis) for axis in range(1, known.ndim)]
    lengths = [int(np.quantile(each[each > 0], 0.2)) for each in counts]
    axis = int(np.argmax(np.divide(lengths, known.shape[1:])))
    levels, length = [], lengths[axis]
    for values, where in zip(image, known, strict=True):
        values, where = (np.moveaxis(a, axis, -1) for a in (values, where))
        full = where.sum(axis=-1) >= length
        if full.any():
            order = np.argsort(~where[full], axis=-1, kind="stable")[:, :length]
            levels.append(white_noise(np.take_along_axis(values[full], order, -1)))
    return float(np.max(levels))
