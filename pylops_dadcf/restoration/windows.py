"""The bounded part of an image on which priors are compared, whatever the image's size."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pylops_dadcf._checks import Array

#: The samples in a window of an image. They double with each further axis.
_SAMPLES = 160**2
#: The most windows along an axis of an image. Other arrays have two.
_WINDOWS_PER_AXIS = 3
#: A window's sides are multiples of this.
_GRID = 16
#: An axis is taken whole if it is at most so many sides long.
_WHOLE = 1.4
Window = tuple[slice, ...]


def _sides(space: tuple[int, ...]) -> list[int]:
    """Return a window's sides. Short axes are taken whole, and leave the others more room."""
    sides, room = list(space), _SAMPLES * 2 ** (len(space) - 2)
    for done, axis in enumerate(np.argsort(space, kind="stable")):
        side = _GRID * max(round(room ** (1 / (len(space) - done)) / _GRID), 1)
        sides[axis] = space[axis] if space[axis] <= _WHOLE * side else side
        room /= min(sides[axis], side)
    return sides


def window_lines(space: tuple[int, ...]) -> list[Array]:
    """Return the lines, along each axis, of some evenly spread windows."""
    lines = []
    for length, side in zip(space, _sides(space), strict=True):
        count = min(math.ceil(length / side), _WINDOWS_PER_AXIS if len(space) == 2 else 2)
        middles = (2 * np.arange(count) + 1) * length // (2 * count)  # Ends are often quiet.
        starts = np.clip(middles - side // 2, 0, length - side)
        lines.append((starts[:, None] + np.arange(side)).ravel())
    return lines


def around(place: tuple[Any, ...], shape: tuple[int, ...]) -> Window:
    """Return the window of (channel, *space) that has a place of it nearest to its middle."""
    sides = np.array(_sides(shape[1:]))
    starts = np.clip(place[1:] - sides // 2, 0, shape[1:] - sides)
    return slice(None), *map(slice, starts, starts + sides)


def best_window(shape: tuple[int, ...], merit: Callable[[Window], float]) -> Window:
    """Return the best of the windows that `window_lines` took from (channel, *space)."""
    sides = zip(shape[1:], _sides(shape[1:]), strict=True)
    ranges = [[slice(at, at + side) for at in range(0, length, side)] for length, side in sides]
    return max(itertools.product([slice(None)], *ranges), key=merit)
