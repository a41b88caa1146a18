"""Measuring white noise.

Blocks with the least low-frequency detail have the least detail of any kind, so their high
frequencies are noise. The two bands hold independent noise, so choosing by one does not bias the
other.
"""

import math

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.noise import sample

#: The share of the blocks that count as calm.
CALM = 0.06


def white_variance(energies: Array, shape: tuple[int, ...]) -> float:
    """Return the variance that the high frequencies of calm blocks show."""
    frequency = sample.frequencies(shape)
    high = frequency > 0.5
    calm = sample.calmest(energies[:, ~high & (frequency > 0)].sum(axis=1), CALM)
    return float(energies[calm][:, high].mean()) if high.any() else 0.0


def white_noise(image: Array, valid: Array | None = None) -> Array:
    """Return the standard deviation of the white noise in each channel of (channel, *space)."""
    channels, unit = sample.sampled_blocks(
        sample.mosaic(image), None if valid is None else sample.mosaic(valid)
    )
    levels = np.zeros(len(image))
    for number, (values, shares, usable, _) in enumerate(channels):
        if usable.any():
            energies = sample.energies(values[usable], shares[usable])
            levels[number] = unit * math.sqrt(white_variance(energies, values.shape[1:]))
    return levels


def aliasing_variance(image: Array) -> float:
    """Return the white noise's mean variance where it covers every pixel, which is quicker."""
    blocks = sample.cut(sample.mosaic(image))
    energies = (sample.energies(each, np.ones(len(each))) for each in blocks)
    return float(np.mean([white_variance(each, blocks.shape[2:]) for each in energies]))


def noise_among_gaps(image: Array, known: Array) -> float:
    """Return the white noise of an image that may lack most of its pixels.

    The known pixels of each line are closed up, along the axis that leaves the longest lines. That
    keeps white noise white, and only roughens the signal a little.
    """
    counts = [np.sort(known.sum(axis=axis), axis=None) for axis in range(1, known.ndim)]
    lengths = [int(np.quantile(each[each > 0], 0.2)) for each in counts]
    axis = 1 + int(np.argmax(np.divide(lengths, known.shape[1:])))
    levels, length = [], lengths[axis - 1]
    for values, where in zip(image, known, strict=True):
        values, where = (np.moveaxis(a, axis - 1, -1) for a in (values, where))
        full = where.sum(axis=-1) >= length
        if full.any():
            order = np.argsort(~where[full], axis=-1, kind="stable")[:, :length]
            levels.append(white_noise(np.take_along_axis(values[full], order, -1)[None])[0])
    return float(np.max(levels))
