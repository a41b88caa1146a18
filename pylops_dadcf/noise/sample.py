"""The bounded sample of blocks in which noise is measured, whatever the image's size."""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import dctn

from pylops_dadcf._checks import Array
from pylops_dadcf.chunked.gathering import take

_BLOCK = 8
#: The most blocks along each axis of an image, and of a volume.
_BLOCKS = {2: 80, 3: 12}


def sample_lines(space: tuple[int, ...]) -> list[Array]:
    """Return the lines of the sampled blocks, along each axis."""
    lines = []
    for length in space:
        size = min(_BLOCK, length)
        count = min(_BLOCKS[len(space)], (length - size) // len(space) + 1)
        starts = np.linspace(0, length - size, count).astype(int)
        lines.append((starts[:, None] + np.arange(size)).ravel())
    return lines


def mosaic(image: Array) -> Array:
    """Return the sampled blocks of (channel, *space), side by side as an image."""
    return take(image, dict(enumerate(sample_lines(image.shape[1:]), 1)))


def cut(image: Array) -> Array:
    """Return (channel, block, *sides) of a mosaic."""
    sides = [min(_BLOCK, length) for length in image.shape[1:]]
    split = (
        n
        for length, side in zip(image.shape[1:], sides, strict=True)
        for n in (length // side, side)
    )
    within = range(2, 2 * image.ndim - 1, 2)
    blocks = np.moveaxis(image.reshape(len(image), *split), within, range(-len(sides), 0))
    return blocks.reshape(len(image), -1, *sides)


class Blocks(NamedTuple):
    """One channel's sampled blocks."""

    #: Indexed [block, *pixel]; invalid pixels hold the mean of the others.
    values: Array
    #: Each block's share of valid pixels, and whether it shows the noise.
    shares: Array
    usable: Array
    #: The values at which noise is clipped.
    limits: tuple[float, float]


def _preferring(usable: Array, wish: Array) -> Array:
    both = usable & wish
    return both if both.sum() >= 0.1 * usable.sum() else usable


def _blocks(values: Array, valid: Array) -> Blocks:
    space = tuple(range(1, values.ndim))
    shares = valid.mean(axis=space)
    values = np.where(valid, values, np.float64(0))
    means = values.mean(axis=space) / np.maximum(shares, 1e-9)
    values = np.where(valid, values, np.expand_dims(means, space))
    flat, usable = values.reshape(len(values), -1), shares * values[0].size > 1
    # Painted areas repeat their values along some axis, and a blank margin has whole lines of them.
    for axis in (axis for axis in space if values.shape[axis] > 1):
        usable &= (np.diff(values, axis=axis) != 0).mean(axis=space) > 0.4 * shares
    if usable.sum() <= 0.02 * np.count_nonzero(shares):
        return Blocks(values, shares, np.zeros_like(usable), (-math.inf, math.inf))
    usable = _preferring(usable, shares >= np.quantile(shares[usable], 0.7))
    for axis in (axis for axis in space if values.shape[axis] == _BLOCK):
        blank = ((values == values.take([0], axis)) & valid).all(axis=axis)
        usable = _preferring(usable, ~blank.reshape(len(values), -1).any(axis=1))
    limits, live = [], flat[usable]
    for side in (1, -1):
        end = (side * live).min()
        at_end = side * flat == end
        touching = usable & at_end.any(axis=1)
        step = np.min(side * live, where=side * live > end, initial=math.inf) - end
        # Counts of a few photons pile up at zero too, but the next value is a whole step away.
        piled = at_end[usable].sum() > max(32, 3 * np.count_nonzero(side * live == end + step))
        clipped = piled and step < 0.3 * np.median(flat[touching].std(axis=1))
        limits.append(side * float(end) if clipped else -side * math.inf)
        if clipped:
            usable = _preferring(usable, at_end.mean(axis=1) < 0.05)
    return Blocks(values, shares, usable, (limits[0], limits[1]))


def sampled_blocks(image: Array, valid: Array | None) -> tuple[list[Blocks], float]:
    """Return each channel's blocks of a mosaic, over a unit that keeps squares in range, and it."""
    values = cut(image)
    masks = np.ones(values.shape, bool) if valid is None else cut(valid)
    sizes = np.abs(values[masks])
    peak = float(np.median(sizes[::7]) or sizes.max()) if sizes.size else 0.0
    unit = 2.0 ** math.frexp(peak)[1]
    with np.errstate(over="ignore"):
        values = np.clip(np.divide(values, unit, dtype=float), -1e100, 1e100)
    return [_blocks(*pair) for pair in zip(values, masks, strict=True)], unit


def energies(values: Array, shares: Array) -> Array:
    """Return the squared DCT of blocks, made up for their invalid pixels: [block, flat subband]."""
    spectra = dctn(values, axes=range(1, values.ndim), norm="ortho").reshape(len(values), -1)
    return spectra**2 / shares[:, None]


def frequencies(shape: tuple[int, ...]) -> Array:
    """Return each flat subband's sum of indices, as a share of the largest."""
    total = np.indices(shape).sum(axis=0).ravel()
    return total / max(total.max(), 1)


def calmest(detail: Array, share: float, least: int = 32) -> Array:
    """Return the blocks with the least detail."""
    return np.argsort(detail, kind="stable")[: max(least, round(share * len(detail)))]
