"""Estimating the level of white noise in an image.

Blocks with the least low-frequency detail have the least detail of any kind, so their high
frequencies are noise. The two bands hold independent noise, so choosing by one does not bias the
other. The estimate reads only a fixed sample of the image, whatever its size.
"""

import numpy as np
from scipy.fft import dctn

from pylops_dadcf._checks import Array
from pylops_dadcf.chunked.gathering import take
from pylops_dadcf.noise.channels import decorrelate

_BLOCK = 8
_BLOCKS_PER_AXIS = 80
#: The share of the blocks that count as calm.
_CALM = 0.06


def sample_lines(length: int) -> Array:
    """Return the rows, or columns, of the sampled blocks."""
    size = min(_BLOCK, length)
    starts = np.unique(np.linspace(0, length - size, _BLOCKS_PER_AXIS).astype(int))
    return (starts[:, None] + np.arange(size)).ravel()


def _sample(image: Array) -> Array:
    """Return the sampled blocks, side by side as an image."""
    return take(image, {axis: sample_lines(image.shape[axis]) for axis in range(1, image.ndim)})


def _blocks(mosaic: Array) -> Array:
    """Return (..., block, row, column)."""
    *lead, rows, columns = mosaic.shape
    height, width = min(_BLOCK, rows), min(_BLOCK, columns)
    blocks = mosaic.reshape(*lead, rows // height, height, -1, width).swapaxes(-3, -2)
    return blocks.reshape(*lead, -1, height, width)


def _calmest(detail: Array) -> Array:
    return np.argsort(detail, kind="stable")[: max(32, round(_CALM * len(detail)))]


def _usable(blocks: Array) -> Array:
    """Tell which of (channel, block, row, column) show the noise: neither painted nor clipped."""
    flat = blocks.reshape(*blocks.shape[:2], -1)
    live = (flat[..., 1:] != flat[..., :-1]).any(axis=0).mean(axis=-1) > 0.4
    extreme = (flat == flat.min()) | (flat == flat.max())
    unclipped = live & (extreme.mean(axis=(0, 2)) < 0.05)
    for choice in (unclipped, live):
        if choice.mean() > 0.05:
            return choice
    return np.zeros_like(live)


def noise_in_sample(mosaic: Array) -> Array:
    """Return the noise's standard deviation in each decorrelated channel of sampled blocks."""
    peak = float(np.abs(mosaic).max()) or 1.0
    mosaic = np.divide(mosaic, peak, dtype=float)
    raw = _blocks(mosaic)
    height, width = raw.shape[-2:]
    if height * width < 4 or not (usable := _usable(raw)).any():
        return np.zeros(len(raw))
    frequency = np.add.outer(np.arange(height), np.arange(width))
    high = frequency > frequency.max() / 2
    blocks = _blocks(decorrelate(mosaic))[:, usable]
    levels = []
    for energy in dctn(blocks, axes=(-2, -1), norm="ortho") ** 2:
        calm = _calmest(energy[:, ~high & (frequency > 0)].sum(axis=1))
        levels.append(np.sqrt(energy[calm][:, high].mean()))
    return peak * np.array(levels)


def white_noise(image: Array) -> Array:
    """Return the noise's standard deviation in each decorrelated channel of an image."""
    return noise_in_sample(_sample(image))


def noise_among_known(image: Array, known: Array) -> float:
    """Return the noise's standard deviation in an image of which only some pixels are known.

    Half of each block's pixels, in a chequer pattern, tell how calm it is; the rest give the level.
    """
    values, weights = _blocks(_sample(image).astype(float)), _blocks(_sample(known))
    parity = np.indices(values.shape[-2:]).sum(axis=0) % 2
    halves = [np.ma.array(values, mask=~weights | (parity == side)) for side in (0, 1)]
    enough = np.minimum(*(half.count(axis=(-2, -1)) for half in halves)) > 2
    if not enough.any():
        return 0.0
    first, second = (half[enough].var(axis=(-2, -1), ddof=1).filled(0) for half in halves)
    return float(np.sqrt(second[_calmest(first)].mean()))
