"""An offset for each line of a picture, such as each channel of a fibre-optic record has."""

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import norm

#: An offset is the mean of the samples within this distance, so it may drift.
REACH = 32
#: Lines have offsets if no more than this share of the steps between them is left without those.
_MAX_STEPS_LEFT = 1 / 3


def running_means(image: Array, valid: Array, axis: int) -> Array:
    """Average the valid samples of an image (channel, *space) along a spatial axis."""
    totals, shares = (
        ndimage.uniform_filter1d(each, 2 * REACH + 1, 1 + axis, image.dtype)
        for each in (np.where(valid, image, 0), valid.astype(image.dtype))
    )
    return totals / np.maximum(shares, 1 / (2 * REACH + 1))


def set_lines_apart(image: Array, levelled: Array, valid: Array, axis: int) -> bool:
    """Tell whether offsets make up most of the steps between the lines along an axis."""
    if image.shape[1 + axis] < REACH:  # The mean of a short line is much of its signal and noise.
        return False
    before, after = 0.0, 0.0
    for across in set(range(1, image.ndim)) - {1 + axis}:
        both = np.delete(valid, 0, across) & np.delete(valid, -1, across)
        before += norm(np.diff(image, axis=across)[both])
        after += norm(np.diff(levelled, axis=across)[both])
    return after < _MAX_STEPS_LEFT * before
