"""Shrinkage for signals, and for arrays of a few signals, which no network was fitted to.

Coefficients of tapered blocks are shrunk smoothly. The signal's own scale is unknown, so this is
done for several lengths of block, and Stein's unbiased risk estimate combines the results.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from pylops_dadcf._checks import Array
from pylops_dadcf.operators.taperedframe import sine_window
from pylops_dadcf.priors.stein import combined_noise

#: The networks need two axes of at least this length.
_MIN_SIDE = 4
_BLOCKS = (4, 16, 64, 256)
#: How many blocks cover each sample.
_OVERLAP = 4
#: A coefficient with this energy, over that of the noise, loses a share of 1 / e.
_THRESHOLD = 9.0
#: Each segment of this length has its own combination, and reads a margin at either end.
_SEGMENT = 4096
_MARGIN = max(_BLOCKS)
#: How far a sample can affect the result.
REACH = _SEGMENT + _MARGIN
#: Data beyond this many deviations are cut, so that their squared energies stay finite.
_LARGEST = 1e30


def is_signal(shape: Sequence[int]) -> bool:
    """Tell whether an array is a signal, or so thin that it is a few of them."""
    return sum(side >= _MIN_SIDE for side in shape) < 2


def _blocks(lines: Array, block: int) -> Array:
    """Cut mirrored lines (..., sample) into overlapping blocks (..., block, sample)."""
    hop, length = block // _OVERLAP, lines.shape[-1]
    index = np.pad(np.arange(length), (block - hop, block - hop + -length % hop), "symmetric")
    return sliding_window_view(lines[..., index], block, axis=-1)[..., ::hop, :]


def _overlap_add(blocks: Array, length: int) -> Array:
    """Sum the blocks that `_blocks` cut from lines of a length."""
    *lines, count, _ = blocks.shape
    hops = blocks.reshape(*lines, count, _OVERLAP, -1)
    total = sum(hops[..., _OVERLAP - 1 - k : count - k, k, :] for k in range(_OVERLAP))
    return np.reshape(total, (*lines, -1))[..., :length]


def _small_part(directional: bool, block: int, variance: Array, lines: Array) -> Array:
    """Return the part of some lines that lies in their small coefficients."""
    window = sine_window((block,))
    weights = window**2 / np.sum(window**2)
    blocks = _blocks(lines, block)
    blocks = (blocks - (blocks @ weights)[..., None]) * window
    noise = (_blocks(variance, block) @ weights)[..., None] * np.mean(window**2)

    def small(c: Array, noise: Array) -> Array:
        return c * np.exp(-np.square(np.abs(c) ** 2 / (_THRESHOLD * noise)))

    if directional:  # In 1-D, the DADCF's two trees are the two parts of a zero-padded FFT.
        c = fft.rfft(blocks, 2 * block, norm="ortho")
        blocks = fft.irfft(small(c, noise / 2), norm="ortho")[..., :block]
    else:
        blocks = fft.idct(small(fft.dct(blocks, norm="ortho"), noise), norm="ortho")
    return _overlap_add(blocks * window, lines.shape[-1]) * (2 / _OVERLAP)


def _segment_noise(directional: bool, lines: Array, variance: Array) -> Array:
    # Neighbouring lines are often alike. Their DCT keeps the noise white if they share its level.
    across = [axis for axis in range(lines.ndim - 1) if variance.shape[axis] == 1]
    estimators = [partial(_small_part, directional, block, variance) for block in _BLOCKS]
    noise = combined_noise(estimators, fft.dctn(lines, axes=across, norm="ortho"), variance)
    return fft.idctn(noise, axes=across, norm="ortho")


def signal_noise(
    directional: bool, values: Array, sigma: float, variance: Array, origin: Sequence[int]
) -> Array:
    """Return an estimate of the noise in a signal, or in a few, over `sigma`.

    The noise is white, with a variance of ``sigma**2 * variance``. `origin` is where the values
    start in a longer signal, whose segments they then share.
    """
    axis, noise = int(np.argmax(values.shape)), np.empty(values.shape, np.float32)
    lines, variance, out = (np.moveaxis(each, axis, -1) for each in (values, variance, noise))
    length = lines.shape[-1]
    variance = np.broadcast_to(variance, (*variance.shape[:-1], length))
    for first in range(-(origin[axis] % _SEGMENT), length, _SEGMENT):
        start, stop = max(first, 0), first + _SEGMENT
        left = max(start - _MARGIN, 0)
        read = np.s_[..., left : stop + _MARGIN]
        segment = lines[read].astype(float)
        with np.errstate(over="ignore"):
            segment = ((segment - np.median(segment)) / sigma).clip(-_LARGEST, _LARGEST)
        found = _segment_noise(directional, segment, variance[read].astype(float))
        out[..., start:stop] = found[..., start - left : stop - left]
    return noise
