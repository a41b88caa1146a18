"""The bounded part of an image on which priors are compared, whatever the image's size."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from pylops_dadcf._checks import Array

#: The side of a square window, and the most windows along an axis, in images and in volumes.
_SIDE, _COUNT = {1: 1 << 14, 2: 160, 3: 40}, {1: 3, 2: 3, 3: 2}
Window = tuple[slice, ...]


def _sides(space: tuple[int, ...]) -> list[int]:
    """Return a window's sides. Short axes are taken whole, and leave the others more room."""
    sides, room = list(space), _SIDE[len(space)] ** len(space)
    for done, axis in enumerate(np.argsort(space, kind="stable")):
        side = 16 * round(room ** (1 / (len(space) - done)) / 16)
        sides[axis] = space[axis] if space[axis] <= 1.4 * side else side
        room /= min(sides[axis], side)
    return sides


def window_lines(space: tuple[int, ...]) -> list[Array]:
    """Return the lines, along each axis, of some evenly spread windows."""
    lines = []
    for length, side in zip(space, _sides(space), strict=True):
        count = min(math.ceil(length / side), _COUNT[len(space)])
        starts = np.linspace(0, length - side, count).astype(int)
        lines.append((starts[:, None] + np.arange(side)).ravel())
    return lines


def best_window(shape: tuple[int, ...], merit: Callable[[Window], float]) -> Window:
    """Return the best of the windows that `window_lines` took from (channel, *space)."""
    sides = zip(shape[1:], _sides(shape[1:]), strict=True)
    ranges = [[slice(at, at + side) for at in range(0, length, side)] for length, side in sides]
    return max(itertools.product([slice(None)], *ranges), key=merit)
